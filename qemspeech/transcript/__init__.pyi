"""The public names. `lazy_loader` reads this file, and imports each when it is first used."""

from .edits import change_text as change_text
from .edits import merge as merge
from .edits import reassign_segment as reassign_segment
from .edits import reassign_turn as reassign_turn
from .edits import rename as rename
from .edits import split_segment as split_segment
from .edits import split_turn as split_turn
from .parts import RecordingFile as RecordingFile
from .parts import Segment as Segment
from .parts import Speaker as Speaker
from .parts import Turn as Turn
from .parts import Word as Word
