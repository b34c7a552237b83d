#include "base/hash.h"

#include <xxhash.h>

#ifdef HAVE_XXH3_64BITS_WITHSEED_DISPATCH
#include <xxh_x86dispatch.h> /* redirects XXH3 to the widest vector code this CPU has */
#endif

uint64_t hash_key(struct slice key, uint64_t seed)
{
    return XXH3_64bits_withSeed(key.bytes, key.size, seed);
}

uint64_t hash_checksum(struct slice bytes, uint64_t salt)
{
    return XXH3_64bits_withSeed(bytes.bytes, bytes.size, salt);
}
