// Package scratch makes files that vanish when they are closed or the process dies.
package scratch
