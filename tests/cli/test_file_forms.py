"""Files as people save them give the result of a clean one."""

import json
import re
from pathlib import Path

import pytest
from harness import NETWORKS, as_json, dagnet, refused, write

SPEC = (NETWORKS / "decay_fit.yaml").read_text() + "# Größe in µm\n"
TABLE = (NETWORKS / "decay.csv").read_text()
METHOD = "# Ralston’s\na: [[2/3]]\nb: [0.25, 0.75]\n"

ENCODINGS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 big-endian, unmarked": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "UTF-8 with a stray byte": lambda text: text.encode() + b"# \xe9\x81\n",
    "CR LF": lambda text: text.replace("\n", "\r\n").encode(),
    "CR": lambda text: text.replace("\n", "\r").encode(),
}

LAYOUTS = {
    "semicolons": TABLE.replace(",", ";"),
    "tabs": TABLE.replace(",", "\t"),
    "spaces": TABLE.replace(",", "   "),
    "decimal commas": TABLE.replace(",", ";").replace(".", ","),
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', TABLE),
    "a title": "Decay of sample 3, second try\n\n" + TABLE,
    "a comment": "# time and signal\n" + TABLE,
    "empty rows": TABLE.replace("\n", "\n\n,\n", 5),
    "spaces and case": TABLE.replace("time,signal", " Time , SIGNAL "),
    "a column of text": re.sub(r"(?m)^(?=.)", '"a, b",', TABLE),
    "Fortran": re.sub(r"(\d\.\d+)", r"\1D+00", TABLE),
    "from a PDF": re.sub(r"(\d\.\d+)", r"\1 × 10^−0", TABLE),
}


def checked(spec=None, table=None, **options):
    Path("spec.yaml").write_bytes(spec or SPEC.encode())
    Path("decay.csv").write_bytes(table or TABLE.encode())
    return as_json("check", "spec.yaml", **options)


@pytest.mark.parametrize("form", ENCODINGS)
def test_encodings_and_line_ends(form):
    encode = ENCODINGS[form]
    assert checked(encode(SPEC), encode("# Größe\n" + TABLE)) == checked()
    Path("ralston2.yaml").write_bytes(encode(METHOD))
    assert as_json("analyze", "./ralston2.yaml") == as_json("analyze", "ralston2")


@pytest.mark.parametrize("form", LAYOUTS)
def test_layouts_of_a_table(form):
    assert checked(table=LAYOUTS[form].encode()) == checked()


def test_numbers_pasted_into_specs_and_methods():
    pasted = SPEC.replace("-rate * time", "−rate × time").replace("rate: 1", "rate: 1.0D0")
    assert checked(pasted.encode()) == checked()
    write("midpoint.yaml", "a: [[5 × 10⁻¹]]\nb: [−0, 10.0D-1]")
    assert as_json("analyze", "./midpoint.yaml") == as_json("analyze", "midpoint")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("time,signal\n1,1\n2,2\n\ntime,signal,T\n5,50,7\n", "decay.csv:5"),
        ('who,time,signal\nA,1,1\n",2,2\n",3,3\n', "a quote opens here"),
        ("time,signal\n1,1\n#NAME?,2\n", "'#NAME?' is not a finite number"),
        ("time (s),signal (V)\n1,1\n", "Its columns are 'time (s)', 'signal (V)'"),
    ],
)
def test_no_row_goes_missing(table, message):
    write("decay.csv", table)
    assert message in refused("check", write("spec.yaml", SPEC))


def test_a_row_that_may_be_a_comment_is_warned_of():
    write("decay.csv", "id,time,signal\n1,1,1\n#2,2,999\n")
    assert "decay.csv:3" in dagnet("check", write("spec.yaml", SPEC), "--quiet").stderr


def test_a_power_of_ten_without_its_superscript_is_refused():
    assert "superscript" in refused("analyze", write("m.yaml", "a: [[5×10−1]]\nb: [0, 1]"))


def test_init_needs_two_columns():
    assert "needs a column" in refused("init", write("bare.csv", "x\n2\n3\n"))


def test_the_locale_changes_nothing():
    assert checked(env={"LC_ALL": "de_DE.UTF-8", "LANG": "de_DE.UTF-8"}) == checked()


def test_init_starts_a_fit_of_ones_own_table():
    rows = "".join(f"p{k};{k};{k * k % 5},5;{3 * k + 2 * (k * k % 5) + 2}\n" for k in range(9))
    write("my data.csv", 'Lab book\nWho;Dose (mg);pi;"Weight: kg"\n' + rows)
    dagnet("init", "my data.csv")
    weights = as_json("train", "my data.yaml")["weights"]
    assert list(weights.values()) == pytest.approx([3, 2, 1]), json.dumps(weights)
