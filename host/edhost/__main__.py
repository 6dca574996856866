"""The `edhost` program. It imports nothing until Ctrl-C can end it quietly."""

import sys

_INTERRUPTED = 130  # as a shell reports SIGINT


def main() -> None:
    interrupted = False

    def interrupt(number: int, frame: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    try:
        import signal

        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, interrupt)
        from edhost._cli import main as commands

        commands(prog_name="edhost")
    except KeyboardInterrupt:
        sys.exit(_INTERRUPTED)
    except Exception:
        if interrupted:  # a library that is interrupted while it loads raises errors of its own
            sys.exit(_INTERRUPTED)
        raise


if __name__ == "__main__":
    main()
