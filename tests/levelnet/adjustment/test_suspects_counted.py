"""How the reasons for suspicion count crossings."""

import pytest

import levelnet


@pytest.mark.filterwarnings("ignore::levelnet.LevelnetWarning")
def test_a_line_that_crosses_itself_counts_that_crossing_once(tmp_path):
    sound = [f"{a},{b},{0.1 * (-1) ** k}" for a in "abcde" for k, b in enumerate("uvwxyz", ord(a))]
    rows = ["line_a,line_b,z_mistie", *sound, "s,u,0", "s,s,40", "s,s,-50", "s,s,0"]
    (tmp_path / "t.csv").write_text("\n".join(rows))
    result = levelnet.adjust(levelnet.read_crossings(tmp_path / "t.csv"), "z", method="polynomial")
    assert list(result["z"].suspects.lines.values()) == ["2 of its 4 crossings are suspect"]
