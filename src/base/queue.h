/* A bounded queue of pointers between threads, with a descriptor to wait on. */
#pragma once

#include <stdbool.h>
#include <stddef.h>

typedef struct Queue Queue;

Queue *queue_new(size_t capacity);
/* The queue must be empty: it does not know how to free its items. */
void queue_free(Queue *queue);

/* Never blocks; false when the queue is full. */
bool queue_push(Queue *queue, void *item);
/* NULL when the queue is empty. */
void *queue_pop(Queue *queue);
size_t queue_length(Queue *queue);

/* Readable from a push or a queue_wake until queue_pop next finds the queue empty. */
int queue_descriptor(const Queue *queue);
void queue_wake(Queue *queue);
