"""The `dfts` command: arguments and messages. Heavy imports wait until a command runs."""


def main() -> None:
    from dfts.cli.app import app

    app(prog_name="dfts")
