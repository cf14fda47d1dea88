"""Whether a file is sound. Apart from the rest, so that asking does not import NumPy."""

_MAGIC = (b"RIFF", b"RIFX", b"RF64", b"riff", b"FORM", b".snd", b"caff\0", b"fLaC", b"OggS", b"ID3")
_SUFFIXES = (".wav", ".wave", ".aif", ".aiff", ".au", ".flac", ".ogg", ".mp3")
_MP3_FRAME = tuple(bytes([0xFF, second]) for second in (0xFB, 0xFA, 0xF3, 0xF2, 0xE3, 0xE2))


def is_sound(name: str, start: bytes) -> bool:
    """Its name is enough, so that a damaged recording is refused as a recording."""
    return start.startswith(_MAGIC + _MP3_FRAME) or name.lower().endswith(_SUFFIXES)
