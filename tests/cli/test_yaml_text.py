"""Quotes, escapes and strings, read and written as other readers of YAML and JSON do."""

import json
from pathlib import Path

import pytest
import yaml
from harness import as_json, dagnet, refused, write

FIT = """inputs: [x]
weights: {a: 0.5}
nodes:
  y: {type: formula, expr: a * x}
outputs: [y]
data: {csv: rows.csv}
"""
MIDPOINT = "a: [[1/2]]\nb: [0, 1]\n"


@pytest.fixture(autouse=True)
def rows(in_empty_folder):
    write("rows.csv", "x,y\n1,1\n2,2\n3,3\n4,4\n5,15\n")


@pytest.mark.parametrize("mark", "\"'")
@pytest.mark.parametrize(
    "rest",
    [
        "\nconstraints: [a - 1]\n",
        "\nconstraints: [a - 1]",
        "\n",
        "\n\n# note\n  \nconstraints: [a - 1]\n",
        "\nconstraints: [a - 1]  # 5 Q\n",
        "\nconstraints: [a - 1]\nname: fitQ\n",
        "\nconstraints: [a - 1]\nname: QfitQ\n",
        "\nconstraints: [Qa - 1Q]\nname: fit\n",
        "\nconstraints:\n- a - 1\n---\n",
    ],
)
def test_an_open_quote_is_refused_at_the_quote(mark, rest):
    spec = write("fit.yaml", FIT + f"description: Qfirst try{rest}".replace("Q", mark))
    assert refused("check", spec).startswith("fit.yaml:7:14: error: this quote")


def test_once_it_is_closed_the_constraint_holds():
    spec = write("fit.yaml", FIT + 'description: "first try"\nconstraints: [a - 1]\n')
    assert as_json("train", spec)["weights"]["a"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("text", "command", "place"),
    [
        (MIDPOINT + "source: &s 'mine\nb_embedded: [1, 0]\n", ["analyze"], "f.yaml:3:12"),
        ('{"name": "m, "a": [[0.5]], "b": [0, 1]}', ["analyze"], "f.yaml:1:10"),
        ("name: 'Heun's'\n" + MIDPOINT, ["analyze"], "f.yaml:1:7"),
        ('source: "C:\\mine\\"\n' + MIDPOINT, ["analyze"], "f.yaml:1:9"),
        (
            'state: [y]\ninitial: [1]\ninterval: [0, 1]\nrhs:\n  - "-y\nexact: [t] # "\n',
            ["solve", "--method", "rk4", "--steps", "1"],
            "f.yaml:5:5",
        ),
        (FIT, ["check", "--set", 'description="first try\n'], "--set:1:13"),
        (FIT, ["check", "--set", "constraints=['a - 1]"], "--set:1:14"),
    ],
)
def test_an_open_quote_anywhere(text, command, place):
    assert refused(*command, write("f.yaml", text)).startswith(f"{place}: error: this quote")


@pytest.mark.parametrize(
    "value",
    [
        '"two\n  lines: and a key"',
        '"two\nlines, not indented"',
        "\n  'two\n  note: lines'",
        "'it''s'",
        "it's 5\" long",
        "the\n  'best",
        '|-\n  "open\n  key: \\_ ?',
        "why? \\_ \\ud835",
        "'\\N \\ud835\\udefc'",
        r'"\0\a\b\t\n\v\f\r\e\ \"\/\\\N\_\L\P\x41\xe9\u00e9\U0001d6fc."',
        r'"é\_é\Né \\_ \\\_ \\ud835 \x7f\ufeff."',
        '"one \\\n  line"',
        '&a !!str "a\\_b"',
    ],
)
def test_text_is_read_and_written_as_pyyaml_does(value):
    text = f"name: {value}\n{MIDPOINT}"
    name = yaml.safe_load(text)["name"]
    assert as_json("analyze", write("m.yaml", text))["name"] == name
    again = dagnet("export", "m.yaml", "--to", "yaml").stdout
    assert yaml.safe_load(again)["name"] == name
    assert as_json("analyze", write("again.yaml", again))["name"] == name


@pytest.mark.parametrize("name", ["why?", "why ? not", "a?b", "?a", "what??"])
def test_a_question_mark_between_braces(name):
    file = write("m.yaml", f"{{name: {name}, a: [[1/2]], ? b : [0, 1]}}")
    assert as_json("analyze", file)["name"] == name


@pytest.mark.parametrize("style", [{}, {"indent": "\t"}, {"separators": (",", ":")}])
@pytest.mark.parametrize("name", ["\U0001d6fc", "é\U0001f600\U0010fffd\\ud835\\", '"/\b\f\n\x04'])
def test_json_is_read(name, style):
    text = json.dumps({"name": name, "a": [[0.5]], "b": [0, 1]}, **style)
    assert as_json("analyze", write("m.json", text))["name"] == name


@pytest.mark.parametrize(
    ("value", "words"),
    [
        (r'"\ud835"', "pair"),
        (r'"\udefc\ud835"', "pair"),
        (r'"\ud835\u0041"', "pair"),
        (r'"C:\Users"', "single quotes"),
        (r'"\gamma"', "single quotes"),
    ],
)
def test_a_wrong_escape_is_explained(value, words):
    message = refused("analyze", write("m.yaml", f"name: {value}\n{MIDPOINT}"))
    assert message.startswith("m.yaml:1:")
    assert words in message


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (f"```yaml\n{MIDPOINT}```\n", "m.yaml:1:1: error: this is a code fence"),
        ('{\n  // midpoint\n  "a": [[0.5]],\n  "b": [0, 1]\n}', "m.yaml:2:3: error: YAML and JSON"),
        ("# nothing\n", "is empty"),
    ],
)
def test_what_is_no_yaml_is_named(text, words):
    assert words in refused("analyze", write("m.yaml", text))


def test_a_control_character_does_not_end_the_file():
    spec = write("fit.yaml", FIT + "# \x04\nconstraints: [a - 1]\n")
    assert as_json("train", spec)["weights"]["a"] == pytest.approx(1)


LOOK_ALIKES = [
    "123",
    "-1.5e+3",
    ".5",
    "0x1F",
    "0o7",
    "1_000",
    "12:30",
    "2024-02-28",
    ".inf",
    ".NaN",
]
LOOK_ALIKES += ["true", "No", "ON", "null", "~", "=", "<<"]


@pytest.mark.parametrize("text", LOOK_ALIKES)
def test_a_string_stays_a_string(text):
    spec = write("fit.yaml", FIT + f'description: "{text}"\n')
    assert yaml.safe_load(dagnet("expand", spec).stdout)["description"] == text
    method = write("m.yaml", f"name: '{text}'\n{MIDPOINT}")
    assert yaml.safe_load(dagnet("export", method, "--to", "yaml").stdout)["name"] == text


def test_a_run_keeps_strings_and_numbers_apart():
    spec = FIT.replace("a: 0.5", "on: 0.5").replace("a * x", "on * x") + 'description: "123"\n'
    dagnet("train", write("2024.yaml", spec), "--out", "run")
    saved = yaml.safe_load(Path("run/spec.yaml").read_text())
    assert (saved["format"], saved["name"], saved["description"]) == (1, "2024", "123")
    assert saved["weights"] == {"on": 0.5}
    assert "finished" in dagnet("train", "run", "--out", "run", "--resume").stdout
