/* Scratch memory: zeroed, taken in order, released back to a mark. */
#include <stdlib.h>

#include "kernel.h"

struct Chunk { Chunk *earlier; double alignment; };

void *take(Arena *arena, size_t bytes) {
    Mark *top = &arena->top;
    bytes = (bytes + 15) & ~(size_t)15;
    if (bytes > (size_t)(top->end - top->next)) {
        size_t capacity = bytes > 65536 ? bytes : 65536;
        Chunk *chunk = malloc(sizeof(Chunk) + capacity);
        if (!chunk) longjmp(arena->exhausted, 1);
        chunk->earlier = top->chunk;
        *top = (Mark){chunk, (char *)(chunk + 1), (char *)(chunk + 1) + capacity};
    }
    top->next += bytes;
    return memset(top->next - bytes, 0, bytes);
}

void release(Arena *arena, Mark mark) {
    while (arena->top.chunk != mark.chunk) {
        Chunk *chunk = arena->top.chunk;
        arena->top.chunk = chunk->earlier;
        free(chunk);
    }
    arena->top = mark;
}
