from click.testing import CliRunner

from edhost._cli import main


def test_a_line_of_success_cannot_steer_the_terminal(tmp_path):
    path = tmp_path / "a\x1b]0;title\x07.yaml"
    result = CliRunner().invoke(main, ["init", "-f", str(path)])
    assert path.exists()
    assert r"a\x1b]0;title\x07.yaml. Next" in result.stdout
