package conf_test

import (
	"encoding/json"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
	"github.com/prefetchlab/prefetchlab/internal/testenv/fixture"
)

func load(t *testing.T, text string) (conf.Settings, error) {
	s := conf.Default()
	err := s.Load(testenv.File(t, text))
	return s, err
}

func TestLoadTakesThePapersSpellings(t *testing.T) {
	s, err := load(t, "\ufefftrace.hosts = ['A.example', 'b.example']\r\n[CLIENT]\r\nstopprefetch = 0\r\nHTTP11 = false\r\n"+
		"ConnectDelay = 12.5\r\nServerDelay = '1s'\r\n[surrogate.predictor]\r\nMaxArcs = 9\r\nname = 'DG'\r\n")
	require.NoError(t, err)
	assert.Equal(t, []string{"a.example", "b.example"}, s.Trace.Hosts)
	assert.False(t, s.Client.StopPrefetch)
	assert.False(t, s.Client.HTTP11)
	assert.Equal(t, 12500*time.Microsecond, s.Client.ConnectDelay)
	assert.Equal(t, time.Second, s.Client.ServerDelay)
	assert.Equal(t, hintsapi.Options{"MaxArcs": "9"}, s.Surrogate.Predictor.Options)
}

func TestLoadTakesAFileHoweverItWasSaved(t *testing.T) {
	want := fixture.Settings(t, "trace.Train=0.5", "trace.Site=a; #\u00a0b")
	for _, text := range []string{
		"\ufeff[trace]\r\nTrain = 0.5\r\nSite = 'a; #\u00a0b'",
		"# caf\xe9's\n[trace] # \xba\xba\nTrain\u00a0=\u00a00.5\nSite = \"a; #\u00a0b\"",
		"\nBob's settings, v1.2\n\n[trace]\n; as in an INI file\nTrain = 0.5;\nSite = '''a; #\u00a0b''';;",
	} {
		got, err := load(t, text)
		require.NoError(t, err, text)
		assert.Equal(t, want, got)
	}
}

func TestLoadNamesTheLineAndTheCause(t *testing.T) {
	for text, want := range map[string]string{
		"[client]\n\nBandwdth = 1":                                         ":3: unknown setting client.Bandwdth; did you mean client.Bandwidth?",
		"[client]\nSpeed = 2":                                              ":2: unknown setting client.Speed; did you mean trace.Speed?",
		"[surrogate]\nThreshold = 0.2":                                     "did you mean surrogate.predictor.Threshold?",
		"[clients]\nConnections = 2":                                       "did you mean client.Connections?",
		"[client]\nEnablePrefetch = 3":                                     `:2: client.EnablePrefetch = "3": want a value from 0 to 2`,
		"[trace]\nMaxGap = 2":                                              `:2: trace.MaxGap = "2": want a time with its unit`,
		"[client]\nProfile = '5g'":                                         "want one of modem, dsl",
		"[client]\nProfile = '4g:0'":                                       "a mix with weights",
		"[client]\nCacheSize = '1,5MB'":                                    "want a number of bytes",
		"[proxy]\nConnectPorts = [0]":                                      "want port numbers",
		"[proxy]\nPrefetchHosts = ['*.example']":                           "want host names",
		"[trace]\nHosts = ['*']":                                           "want host names",
		"Speed: 10\n[trace]\nTrain = 0.5":                                  ":1: expected",
		"[trace]\nFormat = '''\nLogFormat \"%h\" a\nLogFormat \"%t\" b'''": "these are 2 formats",
		"trace.Speed 2\nrun.Seed = 1":                                      ":1: expected",
		"[trace]\nSpeed = 2; Train = 0.5":                                  ":2: expected",
		"[trace]\nSite = 'caf\xe9'":                                        ":2: invalid UTF-8 byte: 0xe9; save the file as UTF-8",
		"[trace]\nFormat = '$remote_addr $status'":                         "this format logs no URL",
		"[trace]\nFormat = 'nginx'":                                        "or a server's format string",
		"[trace]\nTimeZone = 'Local'":                                      "want the name of a time zone",
		"[trace]\nTrain = 1":                                               "less than 1",
		"[trace]\nPacing = 'fast'":                                         "want one of page, trace",
		"[trace]\nSpeed = 2\nspeed = 3":                                    "is set twice",
		"[trace]\nSpeed = 1979-05-27":                                      ":2: trace.Speed: want a number",
		"[surrogate]\nTrust = ['everyone']":                                "want addresses or networks",
		"[trace]\nSpeed 2":                                                 ":2: expected",
		strings.Repeat("# padding\n", 10_000):                              "larger than 64 KiB",
		"[[client]]\nConnections = 2":                                      "want a number",
		"[surrogate]\nOriginHost = \"a\\r\\nb\"":                           "want a host name",
	} {
		_, err := load(t, text)
		assert.ErrorContains(t, err, want)
	}
}

func TestAnotherPredictorDropsTheFilesOptionsOnly(t *testing.T) {
	s, err := load(t, "[surrogate.predictor]\nName = 'dg'\nWindow = 2")
	require.NoError(t, err)
	same, other := s, s
	require.NoError(t, same.Set("surrogate.predictor.threshold=0.1", "surrogate.predictor.Name=dg"))
	require.NoError(t, other.Set("surrogate.predictor.Depth=3", "surrogate.predictor.Name=mine"))
	assert.Equal(t, hintsapi.Options{"Window": "2", "threshold": "0.1"}, same.Surrogate.Predictor.Options)
	assert.Equal(t, hintsapi.Options{"Depth": "3"}, other.Surrogate.Predictor.Options)
	assert.Equal(t, hintsapi.Options{"Window": "2"}, s.Surrogate.Predictor.Options, "a copy must not change the original")
}

func TestResolve(t *testing.T) {
	s := fixture.Settings(t, "proxy.predictor.refresh=60s", "proxy.predictor.Name=DG", "client.predictor.Name=unknown")
	require.NoError(t, s.Resolve(conf.AtProxy))
	resolved := s.Proxy.Predictor
	assert.Empty(t, s.Surrogate.Predictor.Options, "each place has its own")
	assert.Equal(t, "dg", resolved.Name)
	assert.Equal(t, "1m0s", resolved.Options["Refresh"])
	assert.Equal(t, "4", resolved.Options["Window"])

	for want, p := range map[string]conf.Predictor{
		`unknown predictor "gd": want one of ddg, dg`: {Name: "gd"},
		"did you mean Threshold?":                     {Name: "dg", Options: hintsapi.Options{"Treshold": "1"}},
		"none has no options":                         {Name: "none", Options: hintsapi.Options{"Window": "1"}},
		`client.predictor.Window = "0"`:               {Name: "dg", Options: hintsapi.Options{"window": "0"}},
	} {
		s.Client.Predictor = p
		assert.ErrorContains(t, s.Resolve(conf.Places()...), want)
	}
}

func TestValidateCatchesWhatAProgramSets(t *testing.T) {
	s := conf.Default()
	require.NoError(t, s.Validate())
	s.Client.Connections = 0
	require.ErrorContains(t, s.Validate(), "client.Connections")
	require.Error(t, conf.Settings{}.Validate())
}

func TestSettingsSurviveTOMLAndJSON(t *testing.T) {
	testenv.Property(t, func(r *rapid.T) {
		want := fixture.Settings(t, `trace.Hosts=["a.example", "b.example:8080"]`, "surrogate.Trust=10.0.0.0/8,192.0.2.1",
			"client.Profile=4G:0.7,dsl", "client.CacheSize=1.5MB", "proxy.ConnectPorts=443,8443", "proxy.PrefetchHosts=*",
			"proxy.predictor.Name=dg", "proxy.predictor.Window=2", "client.predictor.Name=markov",
			`trace.Format=LogFormat "%h %t \"%r\"" short`, "trace.TimeZone=Asia/Tokyo")
		want.Run.Seed = rapid.Int().Draw(r, "seed")
		want.Trace.Site = rapid.String().Draw(r, "site")
		want.Trace.Train = rapid.Float64Range(0, 0.99).Draw(r, "train")
		want.Client.ServerDelay = time.Duration(rapid.IntRange(0, 1e9).Draw(r, "delay"))
		want.Surrogate.Predictor = conf.Predictor{Name: "mine", Options: hintsapi.Options{"A": rapid.String().Draw(r, "option")}}

		fromFile, err := load(t, want.TOML())
		require.NoError(r, err)
		require.Equal(r, want, fromFile)

		encoded, err := json.Marshal(want)
		require.NoError(r, err)
		var fromJSON conf.Settings
		require.NoError(r, json.Unmarshal(encoded, &fromJSON))
		require.Equal(r, want, fromJSON)
	})
}

func TestJSONOfAnotherVersionOpens(t *testing.T) {
	var s conf.Settings
	require.NoError(t, json.Unmarshal([]byte(`{"client": {"Connections": 6, "Later": 1}, "future": {"Key": true}}`), &s))
	assert.Equal(t, fixture.Settings(t, "client.Connections=6"), s)
}

func TestEveryFieldIsASetting(t *testing.T) {
	listed := map[string]bool{"surrogate.predictor": true, "proxy.predictor": true, "client.predictor": true}
	for _, e := range conf.Default().Entries() {
		listed[strings.ToLower(e.Section+"."+e.Key)] = true
	}
	for section := range reflect.TypeFor[conf.Settings]().Fields() {
		for field := range section.Type.Fields() {
			assert.Contains(t, listed, strings.ToLower(section.Name+"."+field.Name))
		}
	}
}

func TestDefaultFileIsCurrent(t *testing.T) {
	s := conf.Default()
	require.NoError(t, s.Resolve(conf.Places()...))
	assert.Equal(t, s.TOML(), testenv.Read(t, "default.toml"), "run: bin/prefetchlab settings > conf/default.toml")
}

func TestBaselineKeepsTheLinkAndDropsThePrefetching(t *testing.T) {
	link := []string{"client.Bandwidth=500", "client.http11=0", "client.EnableCache=0", "trace.Speed=3"}
	got := fixture.Settings(t, append(link, "client.ReportHits=1", "surrogate.MaxHints=1")...).Baseline()
	assert.Equal(t, fixture.Settings(t, append(link, "client.EnablePrefetch=0", "surrogate.predictor.Name=none")...), got)
}

func TestBaselineKeepsTheProxiesAsMereCaches(t *testing.T) {
	caches := []string{"proxy.Count=2", "proxy.CacheSize=1MB", "proxy.UpstreamDelay=80"}
	predicting := fixture.Settings(t, append(caches, "proxy.predictor.Name=markov", "proxy.HintPolicy=strip", "client.predictor.Name=dg")...)
	assert.Equal(t, "dg+proxy:markov+client:dg", predicting.Predictors())
	assert.Equal(t, fixture.Settings(t, append(caches, "proxy.Prefetch=0", "client.EnablePrefetch=0", "surrogate.predictor.Name=none")...), predicting.Baseline())
	assert.Equal(t, conf.Default().Baseline(), fixture.Settings(t, caches[1:]...).Baseline(), "with no proxy, its settings do not matter")
}
