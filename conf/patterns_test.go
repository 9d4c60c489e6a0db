package conf_test

import (
	"encoding/json"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
)

func TestACommaDividesOnlyBeforeAPattern(t *testing.T) {
	for text, want := range map[string][]string{
		`"/x/w_640,q_75/*,/b,,c,*.gif"`: {"/x/w_640,q_75/*", "/b,,c", "*.gif"},
		`["/x/w_640,q_75/*", "/b"]`:     {"/x/w_640,q_75/*", "/b"},
		`",/a,,/b , *c,"`:               {"/a", "/b", "*c"},
		`["/a,/b", "", "/c,*"]`:         {"/a", "/b", "/c", "*"},
	} {
		assignments := []string{"trace.Exclude=" + text, "guard.Allow=" + text, "guard.deny=" + text}
		s, err := loaded(t, assignments[0]+"\n"+assignments[1]+"\n"+assignments[2])
		require.NoError(t, err, text)
		assert.Equal(t, [][]string{want, want, want}, [][]string{s.Trace.Exclude, s.Guard.Allow, s.Guard.Deny})
		assertRoundTrips(t, s)
		set := conf.Default()
		require.NoError(t, set.Set(assignments...))
		assert.Equal(t, s, set)
	}
}

func TestAKindsPatternMayHaveAComma(t *testing.T) {
	want := []conf.KindRule{{Pattern: "/w_6,q_7/*", Kind: "download"}, {Pattern: "*?a=1,2", Kind: "download"}}
	for _, text := range []string{
		"trace.Kinds = '/w_6,q_7/*=download,*?a=1,2=download'",
		"trace.Kinds = ['/w_6,q_7/*=download', '*?a=1,2=download']",
		"[trace.Kinds]\n'/w_6,q_7/*' = 'download'\n'*?a=1,2' = 'download'",
		"[trace.Kinds]\ndownload = ['/w_6,q_7/*', '*?a=1,2']",
	} {
		s, err := loaded(t, text)
		require.NoError(t, err, text)
		assert.Equal(t, want, s.Trace.Kinds, text)
		assertRoundTrips(t, s)
	}
}

func TestABadPatternDoesNotJoinTheOneBefore(t *testing.T) {
	for _, text := range []string{
		`guard.Deny=["/a", "admin/*"]`, `trace.Exclude="/a, admin/*"`, `guard.Deny="/a,^/admin"`,
		`trace.Kinds=["/a=download", "b=download"]`, `trace.Kinds.download=["/a", "b"]`,
	} {
		s, err := loaded(t, text)
		require.ErrorContains(t, err, "is no pattern", text)
		require.ErrorContains(t, s.Set(text), "is no pattern", text)
	}
	var s conf.Settings
	require.ErrorContains(t, json.Unmarshal([]byte(`{"guard":{"Allow":["/a","b"]}}`), &s), "is no pattern")
	_, err := loaded(t, "[trace.Kinds]\n'/a,/b' = 'download'")
	assert.ErrorContains(t, err, "want one pattern")
}
