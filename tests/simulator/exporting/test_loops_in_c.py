"""Runs of like statements become loops, and all else stays as it is."""

from erocket.exporting.c_loops import Loops
from erocket.exporting.c_tables import MARK, Tables


def rolled(statements):
    tables = Tables(repr)
    lines = Loops(statements, tables, lambda text, depth: ["    " * depth + text]).lines
    return tables.finish(MARK + "\n".join(lines))


def terms(indent="", index=lambda k: k):
    return [f"{indent}const real term_{k} = product_1[{index(k)}] * -{k}.5;" for k in range(12)]


def test_a_run_becomes_a_loop_and_its_results_an_array():
    stores = [
        f"s->x[{k + 3}] = s->x[{k + 3}] + 1e-05 * term_{k} * s->term_2[0];" for k in range(12)
    ]
    text = rolled([*terms(), *stores, "/* term_2 */", "y->term_2 = term_2;"])
    assert "-0.5, -1.5, -2.5" in text
    assert text.splitlines()[-7:] == [
        "real terms[12];",
        "for (int i = 0; i < 12; i++)",
        "    terms[i] = product_1[i] * table_1[i];",
        "for (int i = 0; i < 12; i++)",
        "    s->x[3 + i] = s->x[3 + i] + 1e-05 * terms[i] * s->term_2[0];",
        "/* term_2 */",
        "y->term_2 = terms[2];",
    ]


def test_a_name_outside_the_scope_of_the_run_is_another_variable():
    later = ["{", "    const real term_3 = 1.0;", "}"]
    assert rolled(["{", *terms("    "), "}", *later]).splitlines()[-3:] == later


def test_indices_that_do_not_count_up_by_one_make_no_loop():
    for index in (lambda k: 2 * k, lambda k: 11 - k, lambda k: min(k, 5), lambda k: max(k, 5)):
        assert rolled(terms(index=index)).splitlines() == terms(index=index)
