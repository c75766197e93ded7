/* The board for cortex_m4.py. It starts the processor, runs an export's example program, and logs
 * the clock's ticks and the stack's depth for each call. Files reach the host by semihosting.
 *
 * The compiler is given the export's header, and CODE(part), which adds the export's prefix. */
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

/* These registers are at the same addresses in every Cortex-M4. */
#define REGISTER(address) (*(volatile uint32_t *)(address))
#define SYSTICK_CONTROL REGISTER(0xE000E010)
#define SYSTICK_RELOAD REGISTER(0xE000E014)
#define SYSTICK_COUNT REGISTER(0xE000E018)
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)

enum { LARGEST_COUNT = 0xFFFFFF, WATCHED_WORDS = 6000, UNTOUCHED = 0x5AFEC0DE };

int example(int argc, char **argv);
void _start(void);
static FILE *calls;

static void power_on(void)
{
    COPROCESSOR_ACCESS = 0x00F00000; /* the floating-point unit is off until this is set */
    __asm__ volatile("isb");
    _start();
}

static void crash(void) { _Exit(70); }

/* What the processor reads at address 0. The C library moves the stack once it has started. */
__attribute__((section(".boot"), used)) static const struct {
    uint32_t first_stack;
    void (*reset)(void), (*nmi)(void), (*hard_fault)(void);
} boot = {0x20010000, power_on, crash, crash};

/* The example program calls this in place of the export's step. */
int measured_step(CODE(state) *s, const CODE(parameters) *p, const CODE(inputs) *u, CODE(outputs) *y)
{
    register uint32_t *const stack_pointer __asm__("sp");
    volatile uint32_t *const top = stack_pointer, *word;
    for (word = top - WATCHED_WORDS; word < top; word++)
        *word = UNTOUCHED;

    const uint32_t start = SYSTICK_COUNT;
    const int status = CODE(step)(s, p, u, y);
    const uint32_t ticks = (start - SYSTICK_COUNT) & LARGEST_COUNT; /* it counts down, and wraps */

    for (word = top - WATCHED_WORDS; word < top && *word == UNTOUCHED;)
        word++;
    fprintf(calls, "%lu %d\n", (unsigned long)ticks, 4 * (int)(top - word));
    return status;
}

int main(void)
{
    char *arguments[] = {"example", NULL};
    SYSTICK_RELOAD = LARGEST_COUNT;
    SYSTICK_CONTROL = 5; /* count the processor's clock, with no interrupt */
    calls = fopen("calls.txt", "w");
    if (!calls || !freopen("vectors.csv", "r", stdin))
        return 71;
    fprintf(calls, "%d\n", (int)(sizeof(CODE(state)) + sizeof(CODE(parameters))));
    return example(1, arguments);
}
