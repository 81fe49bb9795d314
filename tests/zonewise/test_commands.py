from tests.support.processes import cli


def test_init_and_check(tmp_path):
    cli("init --example paper", tmp_path)
    assert cli("check --json", "--site", tmp_path / "site.toml")["states"] == 46
    assert "exists already" in cli("init", tmp_path, status=2).stderr
