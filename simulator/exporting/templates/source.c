$title
#include "$name.h"

#include <math.h>

#ifdef __FAST_MATH__
#error "-ffast-math changes the results, and hides a NaN. Leave it out."
#endif

typedef ${name}_real real;
/* tables */

/* The time is computed from the count of steps, so that rounding errors do not add up. */
static real time_at(uint64_t step) { return $time; }

/* In the first call only: each sensor that holds its reading takes a first one. */
static int start(${name}_state *s, const ${name}_parameters *p, const ${name}_inputs *u)
{
    (void)s, (void)p, (void)u, (void)time_at;
$start
    return fails != 0;
}

/* A tick of the digital blocks. */
static int sample(${name}_state *s, const ${name}_parameters *p, const ${name}_inputs *u)
{
    (void)s, (void)p, (void)u;
$sample
    return fails != 0;
}

/* Writes the outputs, and then takes one step of the solver. */
static int advance(${name}_state *s, const ${name}_parameters *p, const ${name}_inputs *u,
    ${name}_outputs *y)
{
    (void)s, (void)p, (void)u;
$advance
    return fails != 0;
}

void ${name}_init(${name}_state *s, ${name}_parameters *p)
{
    *s = (${name}_state){0};
    *p = (${name}_parameters){0};
$initial
}

int ${name}_step(${name}_state *s, const ${name}_parameters *p, const ${name}_inputs *u,
    ${name}_outputs *outputs)
{
    union {
        ${name}_outputs named;
        real each[$outputs_count];
    } y;
    /* Refuse an input that is not finite: a saturation would turn a NaN into a full command. */
    const union {
        ${name}_inputs named;
        real each[$inputs_count + 1];
    } given = {*u};
    for (int i = 0; i != $inputs_count; i++)
        if (!isfinite(given.each[i]))
            return 1;
    int failed = s->steps == 0 && start(s, p, u);
$bounds
    for (long pass = 0; pass < $passes; pass++) {
        if ($due)
            failed |= sample(s, p, u);
        failed |= advance(s, p, u, &y.named);
        s->steps += $stride;
        /* The caller gets the outputs from the start of the period. */
        if (pass > 0)
            continue;
        *outputs = y.named;
        for (int i = 0; i < $outputs_count; i++)
            failed |= !isfinite(y.each[i]);
    }
    return failed;
}
