"""What every kernel uses: the decorators, the cache, array types and SIMD vectors."""
