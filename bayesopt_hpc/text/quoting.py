"""Foreign text inside a one-line message."""


def one_line(text: str, width: int = 300) -> str:
    """Printable, with single spaces, and no longer than `width`."""
    start = "".join(character if character.isprintable() else " " for character in text.strip()[: 10 * width])
    line = " ".join(start.split())
    return line if len(line) <= width else line[: width - 3] + "..."


def quote(text: str, width: int = 120) -> str:
    return f"`{one_line(text, width)}`"
