package recover

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"

	"flashck/check"
	"flashck/internal/host/durable"
	"flashck/internal/host/hostfs"
	"flashck/internal/host/journal"
	released "flashck/internal/journal"
	"flashck/internal/region"
)

// Apply writes the repair to the dump at path, which the plan was made from, and returns the
// path of the undo journal. An empty plan writes nothing and has no journal.
func (p *Plan) Apply(ctx context.Context, path string) (string, error) {
	if fault := cmp.Or(p.Withheld, p.copyOnly); fault != nil {
		return "", withheld(fault)
	}
	if p.Detached != nil {
		return "", fmt.Errorf("%s; add -o OUT to save the repair as %s", p.Detached.Why, p.Detached.Form)
	}
	if p.Empty() {
		return "", p.result.Err()
	}
	lock := p.lock
	if lock == nil || lock.Path != path {
		var err error
		lock, err = journal.TakeLock(path)
		if err != nil {
			return "", err
		}
		defer lock.Close()
	}
	return journal.Apply(ctx, durable.Host{}, lock, p.result)
}

// Save writes the repaired image to a new file.
func (p *Plan) Save(ctx context.Context, path string) error {
	if p.Withheld != nil {
		return withheld(p.Withheld)
	}
	return saveRegion(ctx, p.result, path)
}

func withheld(fault *check.Finding) error {
	return fmt.Errorf("nothing was written, as the dump itself is at fault (%s): %s", fault.Problem.Code, fault.Message)
}

// Undone describes a repair that was taken back.
type Undone = released.Undone

// Undo takes back the last repair of the dump at path, finished or not.
func Undo(ctx context.Context, path string) (Undone, error) {
	undone, err := journal.Undo(ctx, durable.Host{}, path)
	return Undone(undone), err
}

// Interrupted names the journal of a repair of the dump at path that did not finish, if there is one.
func Interrupted(path string) string { return journal.Interrupted(path) }

// saveRegion copies r to a file that does not exist, or is empty. The file gets its name only
// when it is whole.
func saveRegion(ctx context.Context, r region.Region, path string) error {
	if info, err := os.Lstat(path); err == nil && (!info.Mode().IsRegular() || info.Size() > 0) {
		return fmt.Errorf("%s exists, and flashck overwrites nothing; choose another name", path)
	}
	err := durable.WriteFile(path, func(w io.Writer) error { return copyRegion(ctx, w, r) })
	switch {
	case err == nil, errors.Is(err, durable.ErrCreate):
		return err
	case hostfs.IsFull(err):
		return fmt.Errorf("cannot write %s, and the dump is unchanged; choose a place with more room: %w", path, ErrDiskFull)
	}
	return fmt.Errorf("%s was not written, and the dump is unchanged: %w", path, hostfs.Cause(err))
}

func copyRegion(ctx context.Context, w io.Writer, r region.Region) error {
	buffer := make([]byte, 1<<20)
	for off := int64(0); off < r.Size(); off += int64(len(buffer)) {
		if err := ctx.Err(); err != nil {
			return err
		}
		if _, err := w.Write(buffer[:region.Read(r, buffer, off)]); err != nil {
			return err
		}
	}
	if edited, ok := r.(*region.Overlay); ok {
		return edited.Err()
	}
	return nil
}
