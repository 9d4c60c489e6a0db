package textfile_test

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/format/textfile"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

type member struct{ name, content string }

func tarOf(t testing.TB, members ...member) string {
	var packed bytes.Buffer
	w := tar.NewWriter(&packed)
	for _, m := range members {
		require.NoError(t, w.WriteHeader(&tar.Header{Name: m.name, Size: int64(len(m.content))}))
		_, err := io.WriteString(w, m.content)
		require.NoError(t, err)
	}
	require.NoError(t, w.Close())
	return packed.String()
}

func zipOf(t testing.TB, members ...member) string {
	var packed bytes.Buffer
	w := zip.NewWriter(&packed)
	for _, m := range members {
		file, err := w.Create(m.name)
		require.NoError(t, err)
		_, err = io.WriteString(file, m.content)
		require.NoError(t, err)
	}
	require.NoError(t, w.Close())
	return packed.String()
}

func gzipOf(t testing.TB, text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, err := io.WriteString(w, text)
	require.NoError(t, errors.Join(err, w.Close()))
	return packed.String()
}

// membersOf returns the members of an archive, each with the start of its text.
func membersOf(t *testing.T, content string) (members []member, err error) {
	path := filepath.Join(t.TempDir(), "logs")
	require.NoError(t, os.WriteFile(path, []byte(content), 0o600))
	var copied strings.Builder
	err = textfile.EachMember(path, &copied, func(name string, text io.Reader) error {
		start, err := io.ReadAll(io.LimitReader(text, 100))
		members = append(members, member{name, string(start)})
		_, errOfRest := io.Copy(io.Discard, text)
		return errors.Join(err, errOfRest)
	})
	if err == nil {
		assert.Equal(t, strings.TrimLeft(content, "\x00"), strings.TrimLeft(copied.String(), "\x00"))
	}
	return members, err
}

func TestArchivesGiveTheirLogs(t *testing.T) {
	members := []member{
		{"./logs/", ""}, {"./logs/a.log", "\ufeffa\n"}, {"./logs/._a.log", "x"}, {"__MACOSX/logs/a.log", "x"},
		{".git/config", "x"}, {"empty.log", ""}, {"../b.log.gz", gzipOf(t, "b\n")},
	}
	for name, content := range map[string]string{
		"tar": tarOf(t, members...), "tar.gz": gzipOf(t, tarOf(t, members...)),
		"zip": zipOf(t, members...), "zip.gz": gzipOf(t, zipOf(t, members...)),
		"joined": tarOf(t, members[:2]...) + tarOf(t, members[2:]...),
	} {
		got, err := membersOf(t, content)
		require.NoError(t, err, name)
		assert.Equal(t, []member{{"logs/a.log", "a\n"}, {"../b.log.gz", "b\n"}}, got, name)
	}
	got, err := membersOf(t, gzipOf(t, "a\n"))
	require.NoError(t, err)
	assert.Equal(t, []member{{"", "a\n"}}, got)
}

func TestArchivesThatAreRefused(t *testing.T) {
	log := member{"a.log", "a\n"}
	for want, content := range map[string]string{
		"has no files":                zipOf(t, member{".hidden", "x"}),
		"save it as CSV":              zipOf(t, member{"[Content_Types].xml", "x"}),
		"damaged or cut short":        zipOf(t, log)[:50],
		"in.tar: it is a tar archive": zipOf(t, member{"in.tar", tarOf(t, log)}),
		"other data follows":          tarOf(t, log) + "b\n",
		"the file is cut short":       tarOf(t, log, log)[:1100],
	} {
		_, err := membersOf(t, content)
		assert.ErrorContains(t, err, want)
	}
}

func TestTheLimitOnDecompressionHoldsAcrossMembers(t *testing.T) {
	testenv.Long(t, "unpacks 64 MiB")
	plain := member{"a.log", strings.Repeat("\n", 12<<20)}
	packed := member{"a.log.gz", gzipOf(t, plain.content)}
	for _, content := range []string{zipOf(t, plain, plain, plain), tarOf(t, packed, packed, packed)} {
		_, err := membersOf(t, content)
		assert.ErrorContains(t, err, "more than 500 times its size")
	}
}

func FuzzEachMember(f *testing.F) {
	f.Add(tarOf(f, member{"a", "a\n"}, member{"b", gzipOf(f, "b\n")}))
	f.Add(zipOf(f, member{"a", "a\n"}))
	f.Fuzz(func(t *testing.T, content string) {
		if members, err := membersOf(t, content); err == nil {
			assert.NotEmpty(t, members)
		}
	})
}
