package conf_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
)

func loaded(t *testing.T, text string) (conf.Settings, error) {
	path := filepath.Join(t.TempDir(), "s.toml")
	require.NoError(t, os.WriteFile(path, []byte(text), 0o600))
	s := conf.Default()
	err := s.Load(path)
	return s, err
}

func assertRoundTrips(t *testing.T, s conf.Settings) {
	require.NoError(t, s.Validate())
	again, err := loaded(t, s.TOML())
	require.NoError(t, err)
	assert.Equal(t, s.Trace, again.Trace)
	assert.Equal(t, s.Guard, again.Guard)
	data, err := json.Marshal(s)
	require.NoError(t, err)
	require.NoError(t, json.Unmarshal(data, &again))
	assert.Equal(t, s.Trace, again.Trace)
	assert.Equal(t, s.Guard, again.Guard)
}

func TestFieldsInEverySpelling(t *testing.T) {
	want := []conf.FieldRule{{Field: "url", Name: "Page, as asked"}, {Field: "time", Name: "a.b"}}
	for _, text := range []string{
		"[trace.Fields]\nurl = 'Page, as asked'\ntime = 'a.b'",
		"[trace]\nfields = {url = 'Page, as asked', time = 'a.b'}",
		"[trace]\nFields.url = 'Page, as asked'\nFields.time = 'a.b'",
		"trace.Fields = ['url=Page, as asked', 'time = a.b']",
	} {
		s, err := loaded(t, text)
		require.NoError(t, err, text)
		assert.Equal(t, want, s.Trace.Fields, text)
		assertRoundTrips(t, s)
	}
	for _, assignments := range [][]string{
		{"trace.Fields.time=old", "trace.fields.url=Page, as asked", "trace.Fields.time=a.b"},
		{"trace.Fields=url=Page, as asked,time=a.b"},
		{`trace.Fields={url = "Page, as asked", time = "a.b"}`},
	} {
		s := conf.Default()
		require.NoError(t, s.Set(assignments...))
		assert.Equal(t, want, s.Trace.Fields, assignments)
	}
	s, err := loaded(t, "[trace.Fields]\ntime = 2")
	require.NoError(t, err)
	assert.Equal(t, []conf.FieldRule{{Field: "time", Name: "2"}}, s.Trace.Fields)
}

func TestKindsAsATableKeepTheFilesOrder(t *testing.T) {
	want := []conf.KindRule{
		{Pattern: "/z/*.json", Kind: "background"}, {Pattern: "/Z/*.json", Kind: "background"},
		{Pattern: "/a?b=*", Kind: "download"},
	}
	for _, text := range []string{
		"[trace.Kinds]\n'/z/*.json' = 'background'\n'/Z/*.json' = 'background'\n'/a?b=*' = 'download'",
		"[trace.Kinds]\nbackground = ['/z/*.json', '/Z/*.json']\n'/a?b=*' = 'download'",
		"[trace]\nKinds = {background = ['/z/*.json', '/Z/*.json'], Download = '/a?b=*'}",
	} {
		s, err := loaded(t, text)
		require.NoError(t, err, text)
		assert.Equal(t, want, s.Trace.Kinds, text)
		assertRoundTrips(t, s)
	}
	s := conf.Default()
	require.NoError(t, s.Set("trace.Kinds./z/*.json=background", "trace.Kinds.background=/Z/*.json"))
	assert.Equal(t, want[:2], s.Trace.Kinds)
}

func TestABadEntryOfATableIsNamed(t *testing.T) {
	for text, want := range map[string]string{
		"[trace.Fields]\nurl = 'a'\nwhen = 'b'": `s.toml:3: trace.Fields.when = "b": "when" is no field`,
		"[trace.Fields]\nurl = 0":               "numbered from 1",
		"trace.Fields = ['url']":                "want FIELD=NAME",
		"trace.Fields = ['url=a', 'URL=b']":     "URL is given twice",
		"[trace.Kinds]\n'/a' = 'page'":          `s.toml:2: trace.Kinds./a = "page": "page" is no kind`,
		"[trace.Kinds]\n'/a /b' = 'download'":   "want one pattern and one kind",
		"[trace.Kinds]\nxhr = ['/a']":           `"xhr" is no kind`,
	} {
		_, err := loaded(t, text)
		assert.ErrorContains(t, err, want)
	}
}

func TestATraceThatLacksTheNewerSettingsIsValid(t *testing.T) {
	s := conf.Default()
	s.Trace = conf.Trace{
		Format: conf.Auto, Pacing: conf.PagePacing, Speed: 1, Forwarded: conf.Auto, Stamp: conf.Auto,
		DurationUnit: conf.Auto, TimeUnit: conf.Auto, DateOrder: conf.Auto,
	}
	require.NoError(t, s.Validate())
	again, err := loaded(t, s.TOML())
	require.NoError(t, err)
	assert.Equal(t, conf.LargestSizes, again.Trace.Sizes)
}
