#include <stdint.h>

typedef int64_t (*fastch_advance)(void *handle, double *u, int64_t steps, double t);

/* Ten calls of `steps` steps each. u holds re, im, re, im, ... at the nodes. */
int64_t march(fastch_advance advance, void *handle, double *u, int64_t steps, double dt)
{
    for (int call = 0; call < 10; call++) {
        int64_t status = advance(handle, u, steps, call * steps * dt);
        if (status != 0)
            return status;
    }
    return 0;
}
