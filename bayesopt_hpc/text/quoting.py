"""Foreign text inside a one-line message."""


def one_line(text: str, width: int = 300) -> str:
    """Printable, with single spaces, and no longer than `width`."""
    start = "".join(character if character.isprintable() else " " for character in text.strip()[: 10 * width])
    line = " ".join(start.split())
    return line if len(line) <= width else line[: width - 3] + "..."


def quote(text: str, width: int = 120) -> str:
    """Spaces stay as they are, since a regex or a rule may fail on just those."""
    line = "".join(c if c.isprintable() else " " for c in text.strip()[: width + 1])
    return f"`{line if len(line) <= width else line[: width - 3] + '...'}`"
