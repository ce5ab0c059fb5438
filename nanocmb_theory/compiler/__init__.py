"""How Python becomes machine code: numba's options, SIMD lanes, the disk cache, and the reading
of components' equations. Nothing here knows any physics."""
