package classify_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/format/stamp"
	"github.com/prefetchlab/prefetchlab/internal/input/classify"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
)

// script is a log in the making, and what each of its lines must be found to be.
type script struct {
	random      *rand.Rand
	clients     int
	lines, want []string
}

var otherReferers = map[string]string{"-": "-", "search": "https://search.test/"}

func newScript() *script { return &script{random: rand.New(rand.NewPCG(1, 2))} }

// add has some clients each make a visit, whose steps are "GAP URL REFERER OUTCOME [SIZE]", divided by semicolons.
// A gap is seconds, "few" or "pause". A Referer is a path, "search" or "-". # stands for the client's number.
func (s *script) add(clients int, agent, visit string) *script {
	for range clients {
		s.clients++
		at := time.Unix(1_700_000_000+int64(s.clients)*40, 0).UTC()
		for step := range strings.SplitSeq(strings.ReplaceAll(visit, "#", strconv.Itoa(s.clients)), ";") {
			f := append(strings.Fields(step), "20000")
			gap, err := strconv.Atoi(f[0])
			switch {
			case f[0] == "few":
				gap = 2 + s.random.IntN(6)
			case err != nil:
				gap = 4 + s.random.IntN(60)
			}
			at = at.Add(time.Duration(gap) * time.Second)
			referer := cmp.Or(otherReferers[f[2]], "https://a.test"+f[2])
			s.lines = append(s.lines, fmt.Sprintf(`c%d - - [%s] "GET %s HTTP/1.1" 200 %s "%s" "%s"`,
				s.clients, at.Format(stamp.Common), f[1], f[4], referer, agent))
			s.want = append(s.want, f[1]+" "+f[3])
		}
	}
	return s
}

// landing is a visit's first page, and click its second.
const (
	landing = "0 /home search navigation; 0 /site.css /home subresource;"
	click   = "pause /post/# /home navigation; 0 /post-#.png /post/# subresource"
)

func (s *script) withPeople() *script { return s.add(12, "Browser", landing+click) }

func (s *script) withoutReferers() *script {
	for i, line := range s.lines {
		s.lines[i] = strings.Join(strings.Fields(line)[:10], " ")
	}
	return s
}

func listed(t *testing.T, log string, settings ...string) []trace.Line {
	files := trace.Files(testenv.File(t, log))
	_, lines, err := trace.Inspect(t.Context(), files, fixture.Settings(t, settings...).Trace, true, nil)
	require.NoError(t, err)
	return lines
}

func (s *script) check(t *testing.T, settings ...string) {
	t.Helper()
	lines := listed(t, strings.Join(s.lines, "\n")+"\n", settings...)
	for i, line := range lines {
		require.Equal(t, s.want[i], line.URL+" "+line.Kind.String()+string(line.Skipped), line.Evidence)
	}
}

func TestKindsByBehaviour(t *testing.T) {
	for name, visit := range map[string]string{
		"a call after each page": landing + "1 /x?n=# /home background 900;" + click,
		"a call that waits for slow images": landing + "3 /big.png /home subresource; 3 /big2.png /home subresource;" +
			"1 /x?n=# /home background;" + click,
		"bare images, each requested once": landing + "0 /m/# /home subresource;" + click,
		"a script with a query that pages share": "0 /post/# search navigation; 0 /load?v=9 /post/# subresource;" +
			"0 /post-#.png /post/# subresource",
		"a bare style sheet": landing + "0 /theme /home subresource; 0 /bg.png /theme subresource;" + click,
		"a frame": landing + "0 /box/# /home subresource; 0 /box.js /box/# subresource;" +
			"0 /box-data?n=# /box/# background;" + click,
		"a frame of a page that a script put up": landing +
			"pause /box/# /routed/# subresource;" +
			"0 /a.png /routed/# subresource; 0 /box.js /box/# subresource",
		"one tick of a timer": landing + "30 /tick /home background;" + click,
		"a poll of page size": landing + strings.Repeat("7 /live /home background;", 6) + click,
		"a busted poll": landing +
			"9 /n?t=17000000001# /home background; 9 /n?t=17000000002# /home background",
		"suggestions":               landing + "pause /find?q=a# /home background 300;" + click,
		"a call after some seconds": landing + "few /x/# /home background;" + click,
		"more of a long page": landing +
			"pause /more/# /home background; pause /more/1# /home background;" + click,
		"a poll with a random query": landing + "3 /?r=a# /home background; 3 /?r=b# /home background;" +
			"3 /?r=c# /home background; 3 /?r=d# /home background; 3 /?r=e# /home background",
		"a router's copy of a page": landing + "pause /about /home navigation;" +
			"0 /a.png /about subresource; 0 /data/home.x /about background",
		"a router's prefetch": landing +
			"0 /post/1?part=1 /home background 4000;" + click,
		"pages in view are fetched ahead": landing + "1 /post/1 /home background; 0 /post/2 /home background;" +
			"pause /post/3 /home background; 0 /post/4 /home background;" + click,
		"pages under the pointer are fetched ahead": landing + "pause /post/1 /home background;" + click +
			";pause /end /post/# navigation; 0 /end.png /end subresource",
		"a feed that programs read": "0 /?format=x - background",
		"a file by its parameter":   landing + "pause /get?file=a#.zip /home download;" + click,
		"a file by its size":        landing + "pause /get/# /home download 8000000",

		"a last page, never a Referer": landing + click + ";pause /thanks /post/# navigation",
		"leaves of one hub":            landing + "pause /leaf/# /home navigation; pause /leaf/1# /home navigation",
		"small leaves with a program's word": landing +
			"pause /docs/api/# /home navigation; pause /job/# /home navigation 3000",
		"a wiki's page about an image": landing + "pause /wiki/File:#.png /home navigation;" +
			"0 /thumb-#.jpg /wiki/File:#.png subresource",
		"a page that shows a script": landing + "pause /src/a.js /home navigation; pause /post/1 /src/a.js navigation",
		"a manual under /api/": landing + "pause /api/a /home navigation; pause /api/b /api/a navigation;" +
			"pause /api/c /api/b navigation",
		"a title with a program's word": landing + "pause /how-to-feed-a-cat /home navigation",
		"a script's redirect": "0 /old search navigation; 0 /new /old navigation; 0 /site.css /new subresource;" +
			"pause /post/1 /new navigation",
		"a worker that fills its cache": landing + "1 /sw.js /home subresource; 0 /post/1 /sw.js background;" +
			"0 /other.css /sw.js background;" + click,
	} {
		t.Run(name, func(t *testing.T) { newScript().withPeople().add(12, "Browser", visit).check(t) })
	}
}

func TestAPageThatRefreshesItselfIsOpenedOnce(t *testing.T) {
	newScript().withPeople().add(1, "Browser", "0 /home - navigation; 0 /site.css /home subresource"+
		strings.Repeat(";60 /home - background", 6)).check(t)
}

func TestClicksAtAScriptedPaceAreStillClicks(t *testing.T) {
	for _, gap := range []string{"1", "2", "10"} {
		visit := "0 /a - navigation; G /b /a navigation; G /c /b navigation; G /a /c navigation; G /end /a navigation"
		visit = strings.ReplaceAll(visit, "G", gap)
		newScript().add(30, "Browser", visit).check(t)
		newScript().add(30, "Browser", visit).withoutReferers().check(t)
	}
}

func TestWithoutReferersTimingDecides(t *testing.T) {
	crawl := "0 /home - background"
	for n := range 25 {
		crawl += fmt.Sprintf("; 5 /post/%d - background", n)
	}
	newScript().withPeople().
		add(12, "Browser", landing+"1 /x?n=# /home background;"+click).
		add(1, "Browser", landing+strings.Repeat("7 /live /home background;", 12)+click).
		add(1, "Text browser", "0 / - navigation"+strings.Repeat("; pause /b - navigation; 3 /a - navigation", 15)).
		add(1, "Crawler", crawl).withoutReferers().check(t)
}

func TestReferersThatNameOnlyTheOriginSayNothing(t *testing.T) {
	newScript().add(20, "Browser", "0 / search navigation; 0 /site.css / subresource; pause /a/# / navigation 900").
		add(20, "Browser", "0 /a/# search navigation 900; 0 /site.css / subresource; pause / / navigation").check(t)
}

func TestASiteWhosePagesSendNoReferer(t *testing.T) {
	newScript().add(20, "Browser", "0 /home search navigation; 0 /site.css - subresource;"+
		"0 /a.woff /site.css subresource; pause /list - navigation; pause /item/# - navigation").check(t)
}

func TestRobotsByBehaviour(t *testing.T) {
	pages := func(n int, gap, referer, outcome string) string {
		steps := make([]string, n)
		for i := range steps {
			steps[i] = fmt.Sprint(gap, " /post/", i, " ", referer, " ", outcome)
		}
		return strings.Join(steps, ";")
	}
	newScript().withPeople().withPeople().
		add(1, "Browser", pages(3, "pause", "-", "robot")).
		add(1, "Browser", "0 /robots.txt - robot; pause /home - robot").
		add(1, "Browser", pages(25, "5", "/home", "robot")).
		add(10, "Old browser", "0 /home - robot").
		add(10, "Browser", "0 /home - navigation").
		add(1, "Browser", pages(25, "pause", "search", "navigation")).
		add(1, "Browser", "0 /site.css - subresource;"+pages(6, "pause", "-", "navigation")).check(t)

	newScript().withPeople().add(1, "Browser", pages(6, "pause", "-", "navigation")).check(t, "trace.KeepRobots=true")
}

func TestWhereBrowsersAlwaysTakeNewImagesAClientThatNeverDoesIsARobot(t *testing.T) {
	crawl := "0 /home - robot"
	for n := range 25 {
		crawl += fmt.Sprintf("; pause /post/%d /home robot", n)
	}
	newScript().add(12, "Browser", landing+click+"; pause /home /post/# navigation").add(1, "Browser", crawl).check(t)
}

func TestAWarmCacheOnASiteThatPrefetchesIsNoRobot(t *testing.T) {
	visit := "0 /post/1 search navigation"
	for n := 1; n < 9; n++ {
		visit += strings.NewReplacer("P", fmt.Sprint("/post/", n), "N", fmt.Sprint("/post/", n+1)).Replace(
			"; 0 /post/10 P background; 0 /post/11 P background; 0 /post/12 P background; pause N P navigation")
	}
	newScript().withPeople().add(4, "Browser", "0 /site.css - subresource;"+visit).add(1, "Browser", visit).check(t)
}

func TestTheUsersRulesOverruleEverything(t *testing.T) {
	newScript().add(12, "Browser", "0 /home search navigation; 0 /site.css /home background;"+
		"0 /x?n=# /home navigation; 0 /x2 /home subresource; pause /admin/a /home excluded").
		check(t, "trace.Kinds=*.css=background,/x=navigation,/x*=subresource", "trace.Exclude=/admin/*")
}

func TestLoggedHeadersComeBeforeTheURL(t *testing.T) {
	log := "time,client,url,content_type,sec_fetch_dest\n"
	var want []string
	for i, row := range []string{
		"/a,image/png,,subresource", "/b.png,text/html,,navigation", "/c,application/json,,background",
		"/c,text/html,,navigation", "/d,application/pdf,document,download", "/e.png,image/png,document,navigation",
		"/f,text/html,empty,background", "/g,text/html,iframe,subresource", "/h.zip,,document,download",
		"/i?_rsc=1,text/html,,background", "/j,,video,download",
	} {
		at := strings.LastIndexByte(row, ',')
		log, want = log+fmt.Sprintf("%d,c,%s\n", 1_700_000_000+i*i*10, row[:at]), append(want, row[at+1:])
	}
	got, err := trace.Read(t.Context(), trace.Files(testenv.File(t, log)), fixture.Settings(t).Trace)
	require.NoError(t, err)
	for i, r := range slices.Collect(got.Requests.All) {
		assert.Equal(t, want[i], r.Kind.String(), r.Object.URL)
	}
}

func TestShape(t *testing.T) {
	for url, want := range map[string]string{
		"/": "/", "/ping": "/ping", "/media/17": "/media/*", "/guide/tea/": "/guide/*/", "/a/b/c.png?v=2": "/a/**.png",
		"/?post=3&action=sync": "/?action=*&post=*", "/tea/?a=1": "/*?a=*",
		"http://a.test/2024/x.html": "a.test/*/*.html",
	} {
		assert.Equal(t, want, classify.Shape(url))
	}
}

func FuzzShape(f *testing.F) {
	f.Add("a/b1.c?d=e.png&f")
	f.Fuzz(func(t *testing.T, path string) { assert.NotEmpty(t, classify.Shape("/"+path)) })
}
