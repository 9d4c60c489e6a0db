package trace

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
	"github.com/prefetchlab/prefetchlab/internal/input/accesslog"
)

// File is a log or a directory of logs. Name is what messages call it.
type File struct{ Name, Path string }

// Files returns a File for each path.
func Files(paths ...string) []File {
	files := make([]File, len(paths))
	for i, path := range paths {
		files[i] = File{textfile.Name(path), path}
	}
	return files
}

// Expand replaces each directory by the files at any depth in it, except hidden
// ones. It also expands a pattern that the shell has not, as on Windows.
func Expand(files []File) (expanded []File, err error) {
	for _, file := range files {
		named := []File{file}
		if _, err := os.Stat(file.Path); err != nil && file.Path != textfile.Stdin {
			if matches, _ := filepath.Glob(file.Path); matches != nil { // a bad pattern is a missing file
				named = Files(matches...)
			}
		}
		for _, file := range named {
			found := []File{file}
			if info, err := os.Stat(file.Path); err == nil && info.IsDir() && file.Path != textfile.Stdin {
				if found, err = filesIn(file.Path); err != nil {
					return nil, textfile.Unreadable(file.Name, err)
				}
			}
			expanded = append(expanded, found...)
		}
	}
	return expanded, nil
}

func filesIn(dir string) (files []File, err error) {
	root := dir + string(filepath.Separator) // so that a symbolic link to a directory is followed
	err = filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		if err != nil {
			return errors.New(err.Error()) // with the path, which Unreadable would drop
		}
		if hidden := path != root && strings.HasPrefix(entry.Name(), "."); hidden && entry.IsDir() {
			return filepath.SkipDir
		} else if info, err := os.Stat(path); !hidden && (err != nil || info.Mode().IsRegular()) {
			files = append(files, File{path, path})
		}
		return nil
	})
	if err == nil && files == nil {
		err = errors.New("the directory has no files")
	}
	return files, err
}

func (r *reader) readFile(ctx context.Context, file File, amongOthers bool) error {
	if err := accesslog.RefuseLargeHAR(file.Path); err != nil {
		return err
	}
	err := textfile.EachMember(file.Path, r.progress, func(member string, text io.Reader) error {
		if member != "" {
			return r.readLog(ctx, File{Name: file.Name + "/" + member}, text, true)
		}
		return r.readLog(ctx, file, text, amongOthers)
	})
	return r.warnOfPart(file.Name, err) // an archive may be cut between two members
}

// warnOfPart turns an error into a warning if the file was read in spite of it, and returns any other.
func (r *reader) warnOfPart(file string, err error) error {
	switch {
	case errors.Is(err, textfile.ErrTruncated):
		r.cutFiles++
	case !errors.Is(err, accesslog.ErrFieldNotFound):
		return err
	}
	r.trace.warn("%s: %v", file, err)
	return nil
}

// remarkOnUnused shows the first field of the trace that is left over in its line.
func (s *Summary) remarkOnUnused(file string, e *accesslog.Entry) {
	isRemark := func(text string) bool { return strings.HasPrefix(text, accesslog.UnusedFields) }
	if !slices.ContainsFunc(s.Assumptions, isRemark) {
		s.assume("%s", e.Line.UnusedRemark(fmt.Sprintf("%s:%d", file, e.Number)))
	}
}

// readLog reads the text of a file, or of an archive's member, which has no Path.
func (r *reader) readLog(ctx context.Context, file File, text io.Reader, amongOthers bool) error {
	t, s, formats := r.trace, &source{from: r.log.Requests.Len()}, formatCounts{}
	summary, firstCause, badBefore := FileSummary{Name: file.Name}, "", len(t.BadLines)
	malformedBefore, messagesBefore := t.Skipped[accesslog.Malformed], t.Skipped[accesslog.Message]
	if info, err := os.Stat(file.Path); err == nil {
		s.fileSize = info.Size()
	}
	sum, err := r.readPipelined(ctx, text, func(e *accesslog.Entry) {
		summary.Lines, s.textRead = summary.Lines+1, s.textRead+int64(len(e.Text))
		if e.Skip == "" {
			formats[e.Line.Format]++
			e.Skip, e.Cause = r.add(&e.Line, t.Lines+summary.Lines, s)
		}
		if e.Skip != "" {
			t.skip(file.Name, e)
		}
		r.list(file.Name, e)
		if e.Cause != nil && firstCause == "" {
			firstCause = fmt.Sprintf("line %d: %v", e.Number, e.Cause)
		}
		if e.Skip == "" && e.Line.Unused != "" {
			t.remarkOnUnused(file.Name, e)
		}
	})
	if err := r.warnOfPart(file.Name, err); err != nil {
		return err
	}
	if len(formats) == 0 && firstCause == "" && t.Skipped[accesslog.Message] > messagesBefore {
		t.warn("%s has only messages; if they are requests, trace.Format or trace.Fields says how to read them",
			file.Name)
	}
	if len(formats) == 0 && firstCause != "" && amongOthers {
		r.nonLogLines += t.Skipped[accesslog.Malformed] - malformedBefore
		t.BadLines = t.BadLines[:badBefore] // which leaves room for those of real logs
		t.warn("%s is not read as an access log (%s)", file.Name, firstCause)
	}
	for format, lines := range formats {
		r.formats[format] += lines
	}
	r.digests = append(r.digests, hex.EncodeToString(sum))
	summary.Format, summary.Requests = formats.commonest(), s.requests
	t.Lines, t.Files = t.Lines+summary.Lines, append(t.Files, summary)
	r.fileEnds = append(r.fileEnds, t.Lines)
	if s.requests > 0 {
		r.sources = append(r.sources, s)
	}
	return nil
}
