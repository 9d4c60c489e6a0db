package main

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/web/pagelinks"
)

func tiny(t *testing.T, games string) string {
	return testenv.Dir(t, map[string]string{
		"links.tsv":            "# a comment\n\n%C3%85land\tAC%2FDC\n%C3%85land\t%3Cb%3E\nAC%2FDC\t%C3%85land\n",
		"categories.tsv":       "%C3%85land\tsubject.Countries.Small\n%C3%85land\tsubject.Geography\n",
		"paths_unfinished.tsv": games,
	})
}

func TestGamesBecomeClicksOnTheSitesLinks(t *testing.T) {
	out := t.TempDir()
	const games = "p1\t60\t1830\t%C3%85land;AC%2FDC;<;%3Cb%3E\tX\ttimeout\n" +
		"p2\t0\t130\tAC%2FDC;%C3%85land\tX\trestart\n"
	_, err := convert(tiny(t, games), out, 0)
	require.NoError(t, err)
	read, err := trace.Read(t.Context(), trace.Files(filepath.Join(out, "access.log")), conf.Default().Trace)
	require.NoError(t, err)
	var views []string
	for r := range read.Requests.All {
		view := fmt.Sprintln(r.Start.Seconds(), r.Client.Name, r.Object.URL, strings.TrimPrefix(r.Referer, site))
		views = append(views, strings.TrimSpace(view))
	}
	const aland, acdc = "/Countries/%C3%85land-1.html", "/Other/AC_DC-2.html"
	assert.Equal(t, []string{
		"0 p2 " + acdc, "60 p1 " + aland, "65 p2 " + aland + " " + acdc,
		"70 p1 " + acdc + " " + aland, "90 p1 /Other/_b_-3.html " + aland,
	}, views)

	mirror, err := pagelinks.OpenSite(filepath.Join(out, "site"), "")
	require.NoError(t, err)
	defer mirror.Close()
	assert.Equal(t, []hintsapi.Link{
		{URL: acdc, Text: "AC/DC", Position: 1}, {URL: "/Other/_b_-3.html", Text: "<b>", Position: 2},
	}, pagelinks.NewIndex(mirror, "").Links(pagelinks.Address{URL: aland}))
}

func TestABadLineIsNamed(t *testing.T) {
	for games, want := range map[string]string{
		"p\t0\t9\tA\tX\n":             "paths_unfinished.tsv: line 1: it has 5 columns, not 6",
		"\np\tnoon\t9\tA\tX\trestart": `line 2: the start "noon"`,
		"p\t0\t9\tA;<\tX\trestart":    "move 2 goes back from the first article",
	} {
		_, err := convert(tiny(t, games), t.TempDir(), 0)
		assert.ErrorContains(t, err, want)
	}
}
