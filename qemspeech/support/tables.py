"""One table, written for a terminal, Markdown, LaTeX or HTML. Cells are always text, never markup."""

import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

from qemspeech.support.console import legible, printable, width

_NUMBER = re.compile(r"[-+−\d.e%/ ]+( to [-\d.%]+)?|[–-]?")
_LATEX = {
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "‖": r"$\|$", "₂": "$_2$",
    "′": "$'$", "Σ": r"$\Sigma$", "κ": r"$\kappa$", "μ": r"$\mu$", "η": r"$\eta$", "δ": r"$\delta$",
    "θ": r"$\theta$", "–": "--", "*": "{*}",
} | {char: "\\" + char for char in "&%$#_{}"}  # fmt: skip


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    @property
    def _numeric(self) -> list[bool]:
        return [all(_NUMBER.fullmatch(row[at]) for row in self.rows) for at in range(len(self.header))]

    def text(self) -> str:
        """Aligned columns, in characters that standard output can show."""
        lines = [[legible(printable(cell), sys.stdout) for cell in row] for row in (self.header, *self.rows)]
        sizes = [max(map(width, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * size for size in sizes])
        layout = list(zip(sizes, self._numeric, strict=True))
        return "\n".join(
            "  ".join(_pad(cell, *column) for cell, column in zip(line, layout, strict=True)).rstrip(" ")
            for line in lines
        )

    def markdown(self) -> str:
        lines = [
            [re.sub(r"([\\`*_\[\]<>|&])", r"\\\1", printable(cell)) for cell in row]
            for row in (self.header, *self.rows)
        ]
        lines.insert(1, ["---:" if numeric else "---" for numeric in self._numeric])
        return "".join(f"| {' | '.join(line)} |\n" for line in lines)

    def latex(self) -> str:
        head, *body = (
            " & ".join("".join(_LATEX.get(char, char) for char in printable(cell)) for cell in row) + r" \\"
            for row in (self.header, *self.rows)
        )
        columns = "".join("r" if numeric else "l" for numeric in self._numeric)
        rule = r"\hline"
        return "\n".join([rf"\begin{{tabular}}{{{columns}}}", rule, head, rule, *body, rule, "\\end{tabular}\n"])

    def html(self) -> str:
        import html  # its table of entities would delay every command

        classes = [' class="number"' if numeric else "" for numeric in self._numeric]

        def line(tag: str, row: Sequence[str]) -> str:
            cells = (f"<{tag}{kind}>{html.escape(cell)}</{tag}>" for cell, kind in zip(row, classes, strict=True))
            return f"<tr>{''.join(cells)}</tr>\n"

        body = "".join(line("td", row) for row in self.rows)
        return f'<div class="scroll"><table>\n{line("th", self.header)}{body}</table></div>'


Section: TypeAlias = list[Table | str]  # tables and paragraphs, in reading order


def markdown(section: Section) -> str:
    return "\n".join(f"{part}\n" if isinstance(part, str) else part.markdown() for part in section)


def _pad(cell: str, size: int, to_right: bool) -> str:
    gap = " " * (size - width(cell))
    return gap + cell if to_right else cell + gap


def number_text(value: float | None, form: str, missing: str = "–") -> str:
    return missing if value is None else format(value, form)


def percent(share: float | None) -> str:
    return number_text(share, ".1%")
