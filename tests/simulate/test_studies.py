import pytest

from benchmarks.studies import __main__ as command
from benchmarks.studies import error_control, scheid_spang


@pytest.mark.parametrize("study", command.STUDIES)
def test_a_study_runs_and_replaces_only_its_own_tables(study, tmp_path, monkeypatch, capsys):
    before = "\n".join(
        f"Prose.\n<!-- {each} -->\nOld.\n<!-- /{each} -->" for each in command.STUDIES
    )
    page = tmp_path / "studies.md"
    monkeypatch.setattr(command, "PAGES", [page])
    monkeypatch.setattr(scheid_spang, "RESAMPLES", 2)
    monkeypatch.setattr(error_control, "NAMES", ("bh", "empirical_null", "twilight", "bky"))
    page.write_text(before, "utf-8")
    command.main([study, "--replicates", "2", "--write"])
    printed = capsys.readouterr().out.removeprefix(f"## {study}").strip()
    after = page.read_text("utf-8")
    assert "|---|" in printed
    assert "nan" not in printed
    assert after == before.replace(f"<!-- {study} -->\nOld.", f"<!-- {study} -->\n\n{printed}\n")
