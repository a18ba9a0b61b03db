import pytest

from controller.cli.main import main


@pytest.fixture
def run(capsys):
    """Runs a command in this process. Gives its output, or its message if it is to fail."""

    def run(words, code=0):
        with pytest.raises(SystemExit) as ended:
            main(words.split())
        printed = capsys.readouterr()
        assert ended.value.code == code, printed.err
        return printed.err if code else printed.out

    return run
