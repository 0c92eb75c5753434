/* Twin of control/tick/_table.py. */
#include "tick.h"

/* The table's own memory, so that a stage can write to it. */
Table read_table(Arena *arena, PyObject *table) {
    Matrix numbers = view_lines(arena, FIELD(table, numbers));
    if (numbers.columns < ROW_WIDTH) refuse(arena, "A table has too few columns.");
    Table read = {
        .numbers = numbers.at, .count = numbers.rows, .size = numbers.columns - ROW_WIDTH};
    EACH (i, read.count) {
        if (!(row_of(read, i)->joint < read.size)) refuse(arena, "A joint is out of range.");
    }
    return read;
}

Tables read_tables(Arena *arena, PyObject *tables) {
    Tables read = {.count = length_of(arena, tables)};
    read.at = RAW(arena, Table, read.count);
    EACH (k, read.count) {
        read.at[k] = read_table(arena, item(arena, tables, k));
        if (read.at[k].size != read.at[0].size) refuse(arena, "The tables differ in width.");
    }
    return read;
}

Table blank_table(Arena *arena, int count, int size) {
    double *numbers = RAW(arena, double, (size_t)count *(ROW_WIDTH + size));
    return (Table){.numbers = numbers, .count = count, .size = size};
}

/* Returns a `RowTable` of the parts' rows. The arena keeps the reference. */
PyObject *new_table(Arena *arena, PyObject *class, const Table *parts, int count, int size,
                    PyObject *terms) {
    npy_intp shape[] = {0, ROW_WIDTH + size};
    EACH (k, count) shape[0] += parts[k].count;
    PyObject *numbers = keep(arena, PyArray_SimpleNew(2, shape, NPY_DOUBLE));
    double *next = PyArray_DATA((PyArrayObject *)numbers);
    EACH (k, count) {
        memcpy(next, parts[k].numbers, sizeof(double) * parts[k].count * shape[1]);
        next += parts[k].count * shape[1];
    }
    PyObject *table = new_instance(arena, class);
    SET_FIELD(table, numbers, numbers);
    SET_FIELD(table, terms, terms);
    return table;
}

/* Room for rows, of which there are none yet. */
Rows blank_rows(Arena *arena, int capacity, int size) {
    Matrix numbers = blank(arena, 4, capacity);
    Rows rows = {.matrix = blank(arena, capacity, size),
                 .lower = row(numbers, 0),
                 .upper = row(numbers, 1),
                 .weight = row(numbers, 2),
                 .curvature = row(numbers, 3)};
    rows.matrix.rows = 0;
    return rows;
}

static void put_numbers(Rows *rows, int index, const Row *line) {
    rows->lower[index] = line->least;
    rows->upper[index] = line->most;
    rows->weight[index] = line->weight;
    rows->curvature[index] = line->curvature;
}

void append_row(Rows *rows, const Row *line) {
    int index = rows->matrix.rows++;
    memcpy(row(rows->matrix, index), line->jacobian, sizeof(double) * rows->matrix.columns);
    put_numbers(rows, index, line);
}

/* `RowTable.rows`: the matrix is a view of the table. */
Rows rows_of(Arena *arena, Table table) {
    Rows rows = blank_rows(arena, table.count, 0);
    rows.matrix = (Matrix){.at = table.numbers + ROW_WIDTH,
                           .rows = table.count,
                           .columns = table.size,
                           .stride = ROW_WIDTH + table.size};
    EACH (i, table.count) put_numbers(&rows, i, row_of(table, i));
    return rows;
}

/* `stack` in cascade/_rows.py. */
Rows stack_rows(Arena *arena, const Rows *parts, int count, int size) {
    if (count == 1) return parts[0];
    int total = 0;
    EACH (k, count) total += parts[k].matrix.rows;
    Rows stack = blank_rows(arena, total, size);
    EACH (k, count)
        EACH (i, parts[k].matrix.rows) {
            int index = stack.matrix.rows++;
            memcpy(row(stack.matrix, index), row(parts[k].matrix, i), sizeof(double) * size);
            stack.lower[index] = parts[k].lower[i];
            stack.upper[index] = parts[k].upper[i];
            stack.weight[index] = parts[k].weight[i];
            stack.curvature[index] = parts[k].curvature[i];
        }
    return stack;
}
