import pytest

from agingrate.jobs.paper_run import run_paper

SETTINGS = {"seed": 1, "japan_earlier_levels": {}}
# An independent refit of eqs C1 and 7 to HMDdata.rda: alpha, theta and the two errors.
REFIT = {
    "swe.female": (6.09, 0.1275, 0.0333, 0.0059),
    "swe.male": (12.98, 0.1072, 0.0210, 0.0041),
    "jpn.female": (5.61, 0.1363, 0.0477, 0.0079),
    "jpn.male": (7.64, 0.1149, 0.0361, 0.0069),
}


def only(external_dir, folder, *names):
    for name in names:
        if not (external_dir / name).is_file():
            pytest.skip(f"needs {name} in the folder of third-party data")
        (folder / name).symlink_to(external_dir / name)
    return folder


def test_without_outside_data_the_danish_causes_and_appendix_a_run():
    outcome, scores, _ = run_paper("horiuchi", None, SETTINGS)
    ran = scores[scores["verdict"] != "not_run"]
    assert set(ran["id"].str.split(".").str[1]) == {"figure2", "appendix_a"}
    assert (ran["verdict"] == "agrees").all()
    assert scores.drop(ran.index)["note"].str.contains("Needs").all()
    assert len(outcome.tables["table1"]) == 12


def test_the_pinned_files_alone_give_every_row(external_dir, tmp_path):
    folder = only(external_dir, tmp_path, "HMDdata.rda", "prebuilt_disease_panel_mortality.csv")
    outcome, scores, _ = run_paper("horiuchi", folder, SETTINGS)
    scores = scores.set_index("id")
    assert scores["computed"].notna().all()
    for who, (alpha, *others) in REFIT.items():
        row = scores["computed"].filter(like=f"table2.{who}.").to_numpy()
        assert row[0] == pytest.approx(alpha, abs=0.006)
        assert row[1:4] == pytest.approx(others, abs=6e-5)
    assert "approximated" in scores["note"]["horiuchi.figure1.peak_age"]
    assert scores.query("verdict == 'differs'")["note"].all()
    assert any("lack these causes of the paper: infections, pneumonia" in n for n in outcome.notes)


def test_supplied_japanese_levels_are_used_and_named(external_dir, tmp_path):
    invented = {"female": {"senescent": {"1900": 0.08, "1930": 0.07}, "background": {}}}
    settings = SETTINGS | {"japan_earlier_levels": invented}
    outcome, scores, _ = run_paper(
        "horiuchi", only(external_dir, tmp_path, "HMDdata.rda"), settings
    )
    row = scores.set_index("id").loc["horiuchi.table2.jpn.female.alpha"]
    assert "levels supplied for 1900-1930" in row["note"]
    fits = outcome.tables["gmp"].query("population == 'Japan' and sex == 'female'")
    assert fits["earlier_b"][:2].tolist() == ["mortality", "constant"]
    assert row["computed"] == fits["alpha"].iloc[0] != fits["alpha"].iloc[1]
    assert outcome.computed["horiuchi.table2.jpn.male.alpha"] == pytest.approx(7.64, abs=0.006)
