package main

import (
	"fmt"
	"io"
	"os"
	"strings"
)

// partitionsText gives the content of the file that --mtdparts names, or else the flag's own text.
func partitionsText(value string) (string, error) {
	const longest = 16 << 20 // far more than a boot log
	file, err := os.Open(value)
	if err != nil {
		if isPath := strings.ContainsAny(value, "/.") && !strings.ContainsAny(value, "(:,=\n"); isPath {
			return "", fmt.Errorf("--mtdparts: %w", err)
		}
		return value, nil
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, longest+1))
	switch {
	case err != nil:
		return "", fmt.Errorf("--mtdparts: %w", err)
	case len(text) == 0 || len(text) > longest:
		return "", usagef("--mtdparts: %s is empty, or too large for a boot log or /proc/mtd", value)
	}
	return string(text), nil
}
