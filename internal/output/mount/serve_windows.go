package mount

import (
	"context"
	"errors"

	"flashck/internal/tree"
)

// Serve always fails.
func Serve(context.Context, tree.Tree, string, Options) error {
	return errors.New("mount needs FUSE, which Windows lacks; use `flashck extract`")
}
