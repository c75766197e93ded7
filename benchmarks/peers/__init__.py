"""The noisy 2-D flight in other tools, a module for each. They give a `fly()` to time."""

import os

# XLA then compiles a whole loop into one kernel, rather than launching several at each step.
# That makes JAX and Jaxonomy several times faster. It is read once, when JAX starts.
_WHOLE_LOOPS = f"--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold={2**50}"
if _WHOLE_LOOPS not in os.environ.get("XLA_FLAGS", "") and "PLAIN_XLA" not in os.environ:
    os.environ["XLA_FLAGS"] = f"{_WHOLE_LOOPS} {os.environ.get('XLA_FLAGS', '')}".strip()
