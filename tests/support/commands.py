"""The command line's commands, by the words that call them."""


def commands_below(group, words="zonewise"):
    for name, command in getattr(group, "commands", {}).items():
        yield f"{words} {name}", command
        yield from commands_below(command, f"{words} {name}")
