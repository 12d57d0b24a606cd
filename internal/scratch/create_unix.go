//go:build !windows

package scratch

import "os"

// Create makes one in the folder for temporary files.
func Create() (*os.File, error) {
	file, err := os.CreateTemp("", "flashck-")
	if err != nil {
		return nil, err
	}
	if err := os.Remove(file.Name()); err != nil {
		file.Close()
		return nil, err
	}
	return file, nil
}
