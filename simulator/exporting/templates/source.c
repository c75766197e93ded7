$title
/* Read this file from ${name}_step, at its end. The functions that it calls have one section for
 * each block, in the order in which the blocks run. Search for "Block NAME" to find one.
 *
 * s is the state, p the parameters, u the inputs and y the outputs. The variables outside a
 * section's braces are its results: a wire has the name of the port that it comes from.
 * "failed |=" marks a case in which the block would raise an error in Python, a delay's input is
 * not finite, or a whole number has reached 2^53, from where it would not be exact. */
#include "$name.h"

#include <math.h>
#include <stdbool.h>
#include <string.h>

#ifdef __FAST_MATH__
#error "-ffast-math changes the results, and hides a NaN. Leave it out."
#endif

typedef ${name}_real real;
$tables
$time$extremes/* One of the reals that stand side by side in a struct. */
static real member(const void *reals, int index)
{
    real value;
    memcpy(&value, (const char *)reals + (size_t)index * sizeof value, sizeof value);
    return value;
}

/* Zero times a finite number is zero, and zero times any other number is NaN. */
static bool are_finite(const void *reals, int count)
{
    real sum = 0;
    for (int i = 0; i < count; i++)
        sum += 0 * member(reals, i);
    return sum == 0;
}

static bool has_nan(const void *reals, int count)
{
    for (int i = 0; i < count; i++)
        if (isnan(member(reals, i)))
            return true;
    return false;
}
$functions
void ${name}_init(${name}_state *s, ${name}_parameters *p)
{
    *s = (${name}_state){0};
    *p = (${name}_parameters){0};
$initial
}

int ${name}_step(${name}_state *s, const ${name}_parameters *p, const ${name}_inputs *u,
    ${name}_outputs *y)
{
    /* A limit would turn a NaN input into a full command, and a NaN limit would be no limit. */
    if (!are_finite(u, $inputs_count) || has_nan(p, $parameters_count))
        return 1;
$stamps
    bool failed = false;
$calls

    /* The reals of the state follow its count of steps. */
    failed |= !are_finite((const char *)s + sizeof s->steps, $state_count);
    $output_check
    return failed;
}
