"""Code that erocket did not write: a small export, and an FMU for FMI 2.0 and for 3.0."""

import re
import subprocess
import zipfile
from pathlib import Path


def handwritten_export(folder, parameters="double gain[2];", body=""):
    """Its outputs are gain · u, and a count of the calls that is kept in a static variable."""
    (folder := folder / "flight_code").mkdir(exist_ok=True)
    (folder / "law.h").write_text(
        "#define LAW_PERIOD 0.1\n"
        "typedef struct { double u; /* step [m] */ } law_inputs;\n"
        "typedef struct {\n float y[2]; /* y [rad] */\n int calls; // counted; by hand\n"
        "} law_outputs;\n"
        f"typedef struct {{ {parameters} }} law_parameters;\n"
        "typedef struct { int unused; } law_state;\n"
        "void law_init(law_state *, law_parameters *);\n"
        "int law_step(law_state *, const law_parameters *, const law_inputs *, law_outputs *);\n"
    )
    (folder / "law.c").write_text(
        '#include "law.h"\nstatic int calls;\n'
        "void law_init(law_state *s, law_parameters *p) { p->gain[0] = 2.0; p->gain[1] = -3.0; }\n"
        "int law_step(law_state *s, const law_parameters *p, const law_inputs *u, law_outputs *y)\n"
        "{ y->y[0] = p->gain[0] * u->u; y->y[1] = p->gain[1] * u->u; y->calls = ++calls;\n"
        f"{body}\nreturn 0; }}\n"
    )
    return folder


# A motor with x' = v and v' = −a·v + n·u, stepped in closed form, and a direct term d = x + 2u.
# It fails a step that does not begin where the last one ended, or that ends after `fails_at`.
# In FMI 2.0 with n = 0, it asks to end there instead. With n = 1, only a step works out d.
_MOTOR = """
#include <math.h>
#include <stdbool.h>
#include <stdlib.h>
enum { U, X, V, D, A, FAILS_AT, N, ON, STEPS, MOVING, T };
typedef struct { double r[11]; void (*log)(); } Motor;
static Motor *made(void (*log)()) {
    Motor *m = calloc(1, sizeof *m);
    m->log = log, m->r[A] = 4, m->r[FAILS_AT] = 100, m->r[N] = 5;
    return m;
}
static int step(Motor *m, double t, double h) {
    double *r = m->r, last = r[ON] * r[N] * r[U] / r[A], e = exp(-r[A] * h);
    if (fabs(t - r[T]) > 1e-9 || t + h > r[FAILS_AT]) return 3;
    r[X] += last * h + (r[V] - last) * (1 - e) / r[A];
    r[D] = r[X] + 2 * r[U];
    r[V] = last + (r[V] - last) * e, r[T] = t + h, r[STEPS]++, r[MOVING] = r[V] != 0;
    return 0;
}
#define ACCESS(get, set, type, count) \\
    int get(Motor *m, unsigned *at, size_t n, type *v, size_t size) { \\
        if (m->r[N] != 1) m->r[D] = m->r[X] + 2 * m->r[U]; \\
        for (size_t i = 0; i < count; i++) v[i] = m->r[n == 1 ? at[0] + i : at[i]]; \\
        return 0; } \\
    int set(Motor *m, unsigned *at, size_t n, type *v) { \\
        for (size_t i = 0; i < n; i++) m->r[at[i]] = v[i]; \\
        return 0; }
#define NOTHING(name) int name(void) { return 0; }
ACCESS(fmi2GetReal, fmi2SetReal, double, n) ACCESS(fmi3GetFloat64, fmi3SetFloat64, double, size)
ACCESS(fmi2GetInteger, fmi2SetInteger, int, n) ACCESS(fmi3GetInt32, fmi3SetInt32, int, size)
ACCESS(fmi2GetBoolean, fmi2SetBoolean, int, n) ACCESS(fmi3GetBoolean, fmi3SetBoolean, bool, size)
NOTHING(fmi2SetupExperiment) NOTHING(fmi2Terminate) NOTHING(fmi3Terminate)
NOTHING(fmi2EnterInitializationMode) NOTHING(fmi2ExitInitializationMode)
NOTHING(fmi3EnterInitializationMode) NOTHING(fmi3ExitInitializationMode)
void *fmi2Instantiate(char *a, int b, char *c, char *d, void (**calls)()) { return made(*calls); }
void *fmi3InstantiateCoSimulation(char *a, char *b, char *c, bool d, bool e, bool f, bool g,
    void *h, size_t i, void *j, void (*log)()) { return made(log); }
void fmi2FreeInstance(void *m) { free(m); }
void fmi3FreeInstance(void *m) { free(m); }
int fmi2DoStep(Motor *m, double t, double h) {
    int status = step(m, t, h);
    if (status) ((void (*)(void *, char *, int, char *, char *, ...))m->log)(
        0, "motor", 3, "error",
        m->r[N] ? "too %s" : "#i6# is %s in motor ##1", m->r[N] ? "hot" : "0");
    return status && !m->r[N] ? 2 : status;
}
int fmi2GetBooleanStatus(Motor *m, int kind, int *asks_to_end) { *asks_to_end = 1; return 0; }
int fmi2GetRealStatus(Motor *m, int kind, double *t) { *t = m->r[FAILS_AT]; return 0; }
int fmi3DoStep(Motor *m, double t, double h) {
    int status = step(m, t, h);
    if (status) ((void (*)(void *, int, char *, char *))m->log)(0, 3, "error", "too hot");
    return status;
}
"""
# Name, value reference, causality, type in FMI 2.0, and start value.
_VARIABLES = [
    ("u", 0, "input", "Real", "0"),
    ("on", 7, "input", "Boolean", "false"),
    ("state[1]", 1, "output", "Real", None),
    ("state[2]", 2, "output", "Real", None),
    ("direct.term", 3, "output", "Real", None),
    ("steps", 8, "output", "Integer", None),
    ("moving", 9, "output", "Boolean", None),
    ("motor.a", 4, "parameter", "Real", "4"),
    ("fails_at", 5, "parameter", "Real", "100"),
    ("n", 6, "parameter", "Integer", "5"),
]


def _description(version, interface, causalities, left_out):
    variables, outputs = [], []
    for name, reference, causality, kind, start in _VARIABLES:
        if (
            causality not in causalities
            or name in left_out
            or (version == 3 and name == "state[2]")
        ):
            continue
        named = f'name="{name}" valueReference="{reference}" causality="{causality}"'
        if causality == "parameter" or kind != "Real":
            named += f' variability="{"fixed" if causality == "parameter" else "discrete"}"'
        start = f' start="{start}"' * bool(start)
        needs = "" if name == "direct.term" else ' dependencies=""'
        if version == 2:
            variables.append(f"<ScalarVariable {named}><{kind}{start}/></ScalarVariable>")
            output = f'<Unknown index="{len(variables)}"{needs}/>'
        else:
            kind = {"Real": "Float64", "Integer": "Int32"}.get(kind, kind)
            size = '<Dimension start="2"/>' * (name == "state[1]")
            variables.append(f"<{kind} {named.replace('[1]', '')}{start}>{size}</{kind}>")
            output = f'<Output valueReference="{reference}"{needs}/>'
        outputs += [output] * (causality == "output")
    structure = f"<Outputs>{''.join(outputs)}</Outputs>" if version == 2 else "".join(outputs)
    token = "guid" if version == 2 else "instantiationToken"
    return (
        f'<fmiModelDescription fmiVersion="{version}.0" modelName="motor" {token}="1">'
        f'<{interface} modelIdentifier="motor"/><ModelVariables>{"".join(variables)}'
        f"</ModelVariables><ModelStructure>{structure}</ModelStructure></fmiModelDescription>"
    )


def fmu_file(
    folder,
    version=2,
    interface="CoSimulation",
    causalities=("input", "output", "parameter"),
    binary="built",
    left_out=(),
):
    """The motor as plant.fmu. `binary` may instead name a file of text to put in, or be None."""
    with zipfile.ZipFile(path := folder / "plant.fmu", "w") as archive:
        archive.writestr(
            "modelDescription.xml", _description(version, interface, causalities, left_out)
        )
        if binary == "built":
            import fmpy.fmi2
            import fmpy.fmi3

            # FMPy looks up every function of the standard, also those that are never called.
            text = "".join(Path(m.__file__).read_text("utf-8") for m in (fmpy.fmi2, fmpy.fmi3))
            every = set(re.findall(r"\bfmi[23][A-Z]\w+", text))
            unused = sorted(every - set(re.findall(r"\w+", _MOTOR)))
            source = _MOTOR + "".join(f"NOTHING({name})\n" for name in unused)
            command = ["cc", "-shared", "-fPIC", "-xc", "-", "-lm", "-o", folder / "motor"]
            subprocess.run(command, input=source.encode(), check=True)
            name = f"binaries/{fmpy.platform_tuple}/motor{fmpy.sharedLibraryExtension}"
            archive.write(folder / "motor", name)
        elif binary:
            archive.writestr(binary, "no machine code")
    return path
