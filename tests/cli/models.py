"""Writes small SBML models. A formula is a number, a name, or an operator with its operands."""

from harness import write

SYMBOLS = "http://www.sbml.org/sbml/symbols"
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'


def term(x):
    if x == "time":
        return f'<csymbol encoding="text" definitionURL="{SYMBOLS}/time">time</csymbol>'
    if not isinstance(x, tuple):
        return f"<ci>{x}</ci>" if isinstance(x, str) else f"<cn>{x}</cn>"
    head, operands = x[0], "".join(map(term, x[1:]))
    if head in ("delay", "rateOf"):
        symbol = f'<csymbol encoding="text" definitionURL="{SYMBOLS}/{head}">f</csymbol>'
        return f"<apply>{symbol}{operands}</apply>"
    if head == "if":
        piece = f"<piece>{term(x[2])}{term(x[1])}</piece>"
        return f"<piecewise>{piece}<otherwise>{term(x[3])}</otherwise></piecewise>"
    if head == "lambda":
        return f"<lambda><bvar>{term(x[1])}</bvar>{term(x[2])}</lambda>"
    return f"<apply>{f'<ci>{head[1:]}</ci>' if head[0] == '@' else f'<{head}/>'}{operands}</apply>"


def math(x):
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{term(x)}</math>'


def element(tag, body="", **keys):
    shown = {key: str(x).lower() if isinstance(x, bool) else x for key, x in keys.items()}
    return f"<{tag} {' '.join(f'{key}={str(x)!r}' for key, x in shown.items())}>{body}</{tag}>"


def listed(kind, *items):
    return f"<listOf{kind}>\n" + "\n".join(items) + f"\n</listOf{kind}>\n" if items else ""


def compartment(name, size, constant=True):
    return element("compartment", id=name, size=size, spatialDimensions=3, constant=constant)


def species(name, **keys):
    usual = {"hasOnlySubstanceUnits": False, "boundaryCondition": False, "constant": False}
    return element("species", id=name, compartment="cell", **usual | keys)


def parameter(name, value=0, constant=False):
    return element("parameter", id=name, value=value, constant=constant)


def reaction(name, used, made, law, local="", **keys):
    def side(counts):
        return (
            element("speciesReference", species=x, stoichiometry=n, constant=True)
            for x, n in counts.items()
        )

    body = listed("Reactants", *side(used)) + listed("Products", *side(made))
    body += f"<kineticLaw>{math(law)}{local}</kineticLaw>"
    return element("reaction", body, id=name, reversible=False, **keys)


def rule(kind, name, x):
    return element(f"{kind}Rule", math(x), **({"variable": name} if name else {}))


def event(name, when, sets, delay=None, priority=None, early=True, **trigger):
    body = element("trigger", math(when), **{"initialValue": True, "persistent": True} | trigger)
    body += "" if priority is None else f"<priority>{math(priority)}</priority>"
    body += "" if delay is None else f"<delay>{math(delay)}</delay>"
    assignments = (element("eventAssignment", math(x), variable=y) for y, x in sets.items())
    body += listed("EventAssignments", *assignments)
    return element("event", body, id=name, useValuesFromTriggerTime=early)


def model(*parts, name="model.xml", version=2, packages="", after="", **keys):
    space = f"http://www.sbml.org/sbml/level3/version{version}/core"
    return write(
        name,
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        f'<sbml xmlns="{space}" level="3" version="{version}" {packages}>\n'
        f"{element('model', ''.join(parts), **{'id': 'm'} | keys)}{after}</sbml>\n",
    )


def decay(**keys):
    """2 of A in a volume of 4 turn into twice as much B, at the rate k."""
    return model(
        listed("Compartments", compartment("cell", 4)),
        listed("Species", species("A", initialConcentration=0.5), species("B", initialAmount=0)),
        listed("Parameters", parameter("k", 0.3, True)),
        listed("Reactions", reaction("r", {"A": 1}, {"B": 2}, ("times", "cell", "k", "A"))),
        keys.pop("more", ""),
        **keys,
    )
