from hypothesis import strategies as st

from qemspeech import Transcript
from qemspeech.transcript import RecordingFile, Segment, Speaker, Turn, Word

NAMES = [
    "Ann", "Ann Lee", "Ann_Lee", "speaker-1", "speaker-2", "王芳", "Zoë", "علی\u200cرضا", "Note", "de la Cruz", "7",
    "<b>Al</b> & Bo", "a --> b", "x--", "{\\an8}", "&amp;", "=1+1", 'Dr: "No"', "default", "Al [overlap 1]", "a,b;c",
]  # fmt: skip
WORDS = [
    "yes", "Well,", "don't.", "Note:", "Bob:", "<i>", "a<b", "&lt;", "-->", "9:00", "->", "17:30", "00:00:01,000", "42",
    "=SUM(A1)", "-", '"item', "[unclear]", '""', "你好", "：", "é", "NOTE", "{\\i1}", "[SPEAKER_00]", "😀", "!",
]  # fmt: skip

labels = st.sampled_from(NAMES)
milliseconds = st.integers(0, 20_000)


@st.composite
def spans(draw):
    start = draw(milliseconds)
    return start / 1000, (start + draw(st.integers(100, 5000))) / 1000


@st.composite
def segments(draw, lines=True):
    (start, end), texts = draw(spans()), draw(st.lists(st.sampled_from(WORDS), min_size=1, max_size=6))
    text = "".join(word + draw(st.sampled_from("  \n" if lines else " ")) for word in texts).strip()
    times = sorted(draw(st.lists(st.floats(start, end), min_size=2 * len(texts), max_size=2 * len(texts))))
    words = [Word(*each, 0.5) for each in zip(texts, times[::2], times[1::2], strict=True)]
    return Segment(
        start,
        end,
        text,
        draw(st.none() | labels),
        words if draw(st.booleans()) else (),
        id=draw(st.none() | st.just(3)),
    )


@st.composite
def transcripts(draw, lines=True):
    said = sorted(draw(st.lists(segments(lines), min_size=1, max_size=6)), key=lambda each: each.start)
    turns = [Turn(each.start, each.end, each.label, 0.75) for each in said if each.label]
    speakers = [Speaker(label, True, (0.6, 0.8)) for label in dict.fromkeys(turn.label for turn in turns)]
    return Transcript(turns, said, speakers, RecordingFile("/a/talk.wav", "0" * 64, 30.0), language="en")
