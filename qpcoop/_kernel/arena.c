/* Scratch memory: zeroed, taken in order, released back to a mark. */
#include <stdatomic.h>
#include <stdlib.h>

#include "kernel.h"

#define CHUNK_BYTES (4 << 20)

/* The header of a block, whose `capacity` bytes follow it. */
struct Chunk {
    Chunk *earlier;
    size_t capacity;
};

/* One chunk outlives a call, since the system would otherwise map and clear its pages each tick. */
static _Atomic(Chunk *) spare;

/* Starts a chunk of at least `bytes`. Earlier ones stay where they are, so pointers stay valid. */
void grow(Arena *arena, size_t bytes) {
    size_t capacity = bytes > CHUNK_BYTES ? bytes : CHUNK_BYTES;
    Chunk *chunk = capacity == CHUNK_BYTES ? atomic_exchange(&spare, NULL) : NULL;
    if (!chunk) chunk = malloc(sizeof(Chunk) + capacity);
    if (!chunk) longjmp(arena->exhausted, 1);
    *chunk = (Chunk){.earlier = arena->top.chunk, .capacity = capacity};
    char *start = (char *)(chunk + 1);
    arena->top = (Mark){.chunk = chunk, .next = start, .end = start + capacity};
}

/* Gives back the chunks after `kept`. One of the usual size replaces the spare. */
void shrink(Arena *arena, Chunk *kept) {
    while (arena->top.chunk != kept) {
        Chunk *chunk = arena->top.chunk;
        arena->top.chunk = chunk->earlier;
        free(chunk->capacity == CHUNK_BYTES ? atomic_exchange(&spare, chunk) : chunk);
    }
}
