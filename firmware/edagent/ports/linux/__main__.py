"""The `edagent` program. It imports nothing heavy until Ctrl-C can end it quietly."""

import sys


def main() -> int:
    try:
        from edagent.ports.linux import cli

        return cli.main()
    except KeyboardInterrupt:  # before the node runs; from then on it handles the signal itself
        return 130


if __name__ == "__main__":
    sys.exit(main())
