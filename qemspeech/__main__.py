import signal


def main() -> None:
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # during the imports and the exit, Ctrl-C has nothing to clean up
    from qemspeech import cli

    cli.main()


if __name__ == "__main__":
    main()
