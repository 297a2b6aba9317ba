/* Imports read their files from the bench, into the heap, as they would from a file system. */
#include <string.h>

#include "bench.h"
#include "py/builtin.h"
#include "py/lexer.h"
#include "py/runtime.h"

enum { CHUNK_BYTES = 256 }; /* FILE_CHUNK_BYTES in virtual/calls.py */

typedef struct {
    qstr path;
    int32_t offset, next, count;
    byte chunk[CHUNK_BYTES];
} open_file;

mp_import_stat_t mp_import_stat(const char *path) {
    return (mp_import_stat_t)bench_call(CALL_FILE_KIND, 0, (void *)path, strlen(path), 0);
}

static mp_uint_t read_byte(void *data) {
    open_file *file = data;
    if (file->next == file->count) {
        const size_t path_bytes = MIN(qstr_len(file->path), CHUNK_BYTES);
        memcpy(file->chunk, qstr_str(file->path), path_bytes);
        file->count = bench_call(CALL_FILE_READ, file->offset, file->chunk, path_bytes, CHUNK_BYTES);
        file->offset += file->count;
        file->next = 0;
    }
    return file->count == 0 ? MP_READER_EOF : file->chunk[file->next++];
}

static void close_file(void *data) {
    m_del_obj(open_file, data);
}

void mp_reader_new_file(mp_reader_t *reader, qstr path) {
    open_file *file = m_new0(open_file, 1);
    file->path = path;
    *reader = (mp_reader_t){.data = file, .readbyte = read_byte, .close = close_file};
}

mp_lexer_t *mp_lexer_new_from_file(qstr path) {
    mp_reader_t reader;
    mp_reader_new_file(&reader, path);
    return mp_lexer_new(path, reader);
}
