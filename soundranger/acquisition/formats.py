"""How audio is told from text, without loading a decoder."""

UNREAD_ENDINGS = {".m4a", ".aac", ".mp4", ".wma", ".amr", ".3gp", ".wac", ".w4v", ".sud"}
AUDIO_ENDINGS = {
    ".wav",
    ".wave",
    ".bwf",
    ".rf64",
    ".bw64",
    ".w64",
    ".flac",
    ".ogg",
    ".opus",
    ".aif",
    ".aiff",
    ".caf",
    ".mp3",
}
AUDIO_ENDINGS |= UNREAD_ENDINGS
_MARKS = (b"RIFF", b"RIFX", b"RF64", b"BW64", b"riff", b"fLaC", b"OggS", b"FORM", b"caff", b".snd", b"ID3")


def is_audio(head: bytes, ending: str) -> bool:
    return head.startswith(_MARKS) or head[4:8] == b"ftyp" or ending.lower() in AUDIO_ENDINGS
