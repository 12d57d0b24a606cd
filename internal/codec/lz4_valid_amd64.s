//go:build !purego

#include "go_asm.h"
#include "textflag.h"

// This is the loop of lz4Cursor.skipRegular, which has the reasons, once for each of two cursors.
// A cursor is three registers: its sequence, its output so far, and the last sequence within reach.
#define TOKEN    AX
#define LITERALS BX
#define AFTER    CX
#define STEP     DX
#define OFFSET   R12
#define MASKS    R13

#define LOAD(cursor, at, done, last) \
	MOVQ lz4Cursor_src(cursor), at;         \
	MOVQ (lz4Cursor_src+8)(cursor), last;   \
	LEAQ -const_lz4Reach(at)(last*1), last; \
	ADDQ lz4Cursor_at(cursor), at;          \
	MOVQ lz4Cursor_done(cursor), done

#define STORE(cursor, at, done) \
	SUBQ lz4Cursor_src(cursor), at; \
	MOVQ at, lz4Cursor_at(cursor);  \
	MOVQ done, lz4Cursor_done(cursor)

// SEQUENCE passes over one sequence, or goes to stop with its cursor unchanged.
#define SEQUENCE(at, done, last, long, back) \
	CMPQ    at, last;                     \
	JHI     stop;                         \
	MOVBLZX (at), TOKEN;                  \
	CMPL    TOKEN, $0xF0;                 \
	JCC     long;                         \
	LEAL    (3*16+1)(TOKEN), STEP;        \
	SHRL    $4, STEP;                     \
	MOVL    TOKEN, LITERALS;              \
	SHRL    $4, LITERALS;                 \
	MOVL    1(at)(LITERALS*1), AFTER;     \
back:                                     \
	ADDQ    done, LITERALS;               \
	MOVWLZX AFTER, OFFSET;                \
	DECQ    OFFSET;                       \
	CMPQ    OFFSET, LITERALS;             \
	JCC     stop;                         \
	ANDL    $15, TOKEN;                   \
	SHRL    $16, AFTER;                   \
	ANDL    (MASKS)(TOKEN*4), AFTER;      \
	CMPL    AFTER, $0xFF;                 \
	JEQ     stop;                         \
	LEAQ    4(LITERALS)(TOKEN*1), done;   \
	ADDQ    AFTER, done;                  \
	ADDQ    STEP, at

// LONG_LITERALS sets STEP, LITERALS and AFTER where the literals have a length byte.
#define LONG_LITERALS(at, last, long, back) \
long:                                    \
	MOVBLZX 1(at), LITERALS;             \
	CMPL    LITERALS, $0xFF;             \
	JEQ     stop;                        \
	LEAQ    (at)(LITERALS*1), AFTER;     \
	CMPQ    AFTER, last;                 \
	JHI     stop;                        \
	LEAL    (4*16+1)(TOKEN), STEP;       \
	SHRL    $4, STEP;                    \
	ADDL    LITERALS, STEP;              \
	ADDL    $15, LITERALS;               \
	MOVL    17(AFTER), AFTER;            \
	JMP     back

// func lz4SkipPair(a, b *lz4Cursor)
TEXT ·lz4SkipPair(SB), NOSPLIT, $0-16
	LEAQ ·lz4MoreMask(SB), MASKS
	MOVQ a+0(FP), AX
	LOAD(AX, SI, R10, R8)
	MOVQ b+8(FP), AX
	LOAD(AX, DI, R11, R9)

	PCALIGN $64
loop:
	SEQUENCE(SI, R10, R8, longA, backA)
	SEQUENCE(DI, R11, R9, longB, backB)
	JMP loop

	LONG_LITERALS(SI, R8, longA, backA)
	LONG_LITERALS(DI, R9, longB, backB)

stop:
	MOVQ a+0(FP), AX
	STORE(AX, SI, R10)
	MOVQ b+8(FP), AX
	STORE(AX, DI, R11)
	RET
