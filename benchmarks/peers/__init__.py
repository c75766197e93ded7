"""The noisy flight of `tracking_2d`, written in the other tools that erocket is timed against.

Each `in_*` module builds the flight in one tool, and returns a `fly()` function to time. `flight`
has the settings that they share, and `equations` the model. `study_race` times a study
against `in_c` and `in_jax`.
"""

import os

# With this flag, XLA compiles a whole loop into one kernel instead of launching several at each
# step. That makes JAX and Jaxonomy several times faster. The flag must be set before JAX starts.
_WHOLE_LOOPS = f"--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold={2**50}"
if _WHOLE_LOOPS not in os.environ.get("XLA_FLAGS", "") and "PLAIN_XLA" not in os.environ:
    os.environ["XLA_FLAGS"] = f"{_WHOLE_LOOPS} {os.environ.get('XLA_FLAGS', '')}".strip()
