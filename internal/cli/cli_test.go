package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

var programsByName = map[string]Program{
	"prefetchlab": Prefetchlab, "surrogate": Surrogate, "proxy": Proxy,
	"client": Client, "resultsgen": Resultsgen, "chgtime": Chgtime,
}

// outcome is how a program ended, and what it wrote.
type outcome struct {
	status         int
	stdout, stderr string
}

// execute runs a program in this process.
func execute(t *testing.T, program Program, args ...string) outcome {
	t.Setenv("GOGC", "100") // so that the program leaves this process's collector alone
	var stdout, stderr testenv.Buffer
	status := run(func(app *App) *cobra.Command {
		root := program(app)
		root.SetOut(&stdout)
		root.SetErr(&stderr)
		return root
	}, append([]string{}, args...)) // for nil, cobra would read os.Args
	return outcome{status, stdout.String(), stderr.String()}
}

// executeLine runs a command line, whose words are separated by spaces.
func executeLine(t *testing.T, line string) outcome {
	words := strings.Fields(line)
	return execute(t, programsByName[words[0]], words[1:]...)
}

// enterDirWithInputs moves the test into a new directory with a log, and a settings file that has a typo.
func enterDirWithInputs(t *testing.T) {
	t.Chdir(testenv.Dir(t, map[string]string{
		"good.log":  testenv.Read(t, testenv.Log(t, "0 a /1 1")),
		"typo.toml": "[client]\nBandwdth = 1\n",
	}))
}

// programOf returns a program that does only f.
func programOf(f func(*App) error) Program {
	return func(app *App) *cobra.Command {
		return &cobra.Command{Use: "tool", RunE: func(*cobra.Command, []string) error { return f(app) }}
	}
}

func TestTheKindOfErrorDecidesTheExitStatus(t *testing.T) {
	for _, c := range []struct {
		err  error
		want outcome
	}{
		{nil, outcome{}},
		{errors.New("no disk"), outcome{1, "", "tool: no disk\n"}},
		{fmt.Errorf("a: %w", diag.Usage(errors.New("bad value"))), outcome{2, "", "tool: a: bad value\n"}},
		{fmt.Errorf("reading: %w", context.Canceled), outcome{1, "", "tool: interrupted\n"}},
	} {
		assert.Equal(t, c.want, execute(t, programOf(func(*App) error { return c.err })))
	}
	unreached := programOf(func(*App) error { return errors.New("it ran") })
	assert.Equal(t, outcome{2, "", "tool: unknown flag: --fast; see tool --help\n"}, execute(t, unreached, "--fast"))
}

func TestLogLevelChoosesTheMessages(t *testing.T) {
	talkative := programOf(func(app *App) error {
		app.log.Debug("detail")
		app.log.Info("news")
		app.log.Warn("beware")
		return nil
	})
	assert.Equal(t, "tool: news\ntool: warning: beware\n", execute(t, talkative).stderr)
	for level, lines := range map[string]int{"error": 0, "warn": 1, "info": 2, "debug": 3} {
		assert.Equal(t, lines, strings.Count(execute(t, talkative, "--log-level", level).stderr, "\n"), level)
	}
	for _, level := range []string{"loud", "fatal"} {
		got := execute(t, talkative, "--log-level", level)
		assert.Equal(t, 2, got.status)
		assert.Contains(t, got.stderr, "want error, warn, info or debug")
	}
}

func TestAWrongCallGetsOneClearMessageAndStatus2(t *testing.T) {
	enterDirWithInputs(t)
	const surrogate, client = "surrogate --origin http://127.0.0.1:0 ", "client --target http://127.0.0.1:0 "
	for _, c := range []struct{ line, message string }{
		{"prefetchlab rnu", "did you mean run?"},
		{"prefetchlab xyzzy", `unknown command "xyzzy"; see prefetchlab --help`},
		{"prefetchlab run --config typo.toml good.log",
			"typo.toml:2: unknown setting client.Bandwdth; did you mean client.Bandwidth?"},
		{"prefetchlab run --vary client.Connections=0 good.log", "want a value from 1 to 256"},
		{"prefetchlab run --predictor magic good.log", `unknown predictor "magic"`},
		{"prefetchlab run --format xml good.log", `unknown format "xml"`},
		{"prefetchlab simulate --exec ./absent --predictor dg good.log", "give one of them"},
		{"prefetchlab simulate --vary surrogate.Emit=link,both good.log", "follow Link headers only"},
		{"prefetchlab settings --preset new", "want classic or modern"},
		{"prefetchlab simulate --preset modern --vary client.Connections=2,6 good.log", "only client.Browser=paper"},
		{"prefetchlab simulate --preset modern --vary client.ConnectDelay=2,6 good.log", "client.RoundTrip takes"},
		{"prefetchlab simulate --set client.Profile=4g --vary client.RoundTrip=2,6 good.log", "client.Profile takes"},
		{"prefetchlab simulate --vary client.ByUserAgent=0,1 good.log", "only client.Browser=chrome"},
		{"prefetchlab compare --preset modern --set trace.Pacing=trace good.log", "use trace.Pacing=page"},
		{"prefetchlab simulate --vary client.Speculation=none,hover good.log", "needs client.Browser=chrome"},
		{"prefetchlab run --preset modern --set client.PacketLoss=0.01 good.log", "needs real packets"},
		{client + "--set client.Speculation=hover good.log", "needs client.Browser=chrome"},
		{"prefetchlab simulate --preset modern --vary client.HoverLead=1,2 good.log", "client.Speculation is none"},
		{"prefetchlab simulate --parallel -1 good.log", "--parallel -1: want 1 or more"},
		{"prefetchlab simulate --shard 2/2 good.log", "--shard 2/2"},
		{"prefetchlab compare --predictors dg,magic good.log", `unknown predictor "magic"`},
		{"prefetchlab compare --predictors oracle good.log", "never ranked"},
		{"prefetchlab compare --budget-bytes -1 good.log", "a budget is a share"},
		{"prefetchlab origin", "nothing to serve"},
		{"prefetchlab predictors dg", `unexpected argument "dg"; see prefetchlab predictors --help`},
		{"prefetchlab generate", `"out" not set`},
		{"prefetchlab generate --out new --visits 0", "--visits 0"},
		{"prefetchlab generate --out new --articles 0", "--articles 0"},
		{"prefetchlab generate --out new --log-format iis", "want squid, common or combined"},
		{"prefetchlab generate --out new --noise heartbeat,hum", `--noise "hum": want all, or any of prefetches, `},
		{"prefetchlab generate --out new --noise all --log-format squid", "want combined for a log with noise"},
		{"surrogate", `"origin" not set`},
		{"surrogate --origin localhost", "want http://host:port"},
		{surrogate + "--listen 0 --log new --state ./new", "--state and --log need a place each"},
		{surrogate + "--set guard.Deny=^/admin", "is no pattern"},
		{"proxy --upstream=", "want http://host:port"},
		{"proxy --listen 0 --predictor dg --set proxy.predictor.Windw=1", "did you mean Window?"},
		{client, "name at least one trace"},
		{client + "--set Connections good.log", "section.Key=value"},
		{client + "--start-at noon good.log", `--start-at "noon"`},
		{"client --target localhost good.log", "want http://host:port"},
		{"resultsgen", "name at least one run log"},
		{"chgtime --fast", "unknown flag"},
	} {
		got := executeLine(t, c.line+" --log-level=warn")
		assert.Equal(t, 2, got.status, c.line)
		assert.Contains(t, got.stderr, c.message, c.line)
		assert.Equal(t, 1, strings.Count(got.stderr, "\n"), got.stderr)
		assert.Empty(t, got.stdout, c.line)
	}
	left, err := os.ReadDir(".")
	require.NoError(t, err)
	assert.Len(t, left, 2, "a wrong call leaves no file")
}

func TestWithNoCommandTheUsageGoesToStandardError(t *testing.T) {
	got := execute(t, Prefetchlab)
	assert.Equal(t, 2, got.status)
	assert.Empty(t, got.stdout)
	assert.Regexp(t, "(?s)^Usage:.*prefetchlab: name a command\n$", got.stderr)
}

func TestEveryCommandHasHelpWithExamples(t *testing.T) {
	var check func(*cobra.Command)
	check = func(cmd *cobra.Command) {
		got := executeLine(t, cmd.CommandPath()+" --help")
		assert.Zero(t, got.status)
		assert.Regexp(t, "(?s)Examples:\n.*"+cmd.CommandPath(), got.stdout)
		for _, sub := range cmd.Commands() {
			if !sub.Hidden {
				check(sub)
			}
		}
	}
	for _, program := range programsByName {
		check(program(&App{}))
	}
}

func TestValuesOfFlagsAreCompleted(t *testing.T) {
	const word, prefix = "\n:4\n", "\n:6\n" // no file names; nor a space after it
	for _, c := range []struct{ line, value, directive string }{
		{"prefetchlab __complete run --predictor=", "markov\n", word},
		{"prefetchlab __complete slurm compare --predictors=", "markov\n", word},
		{"prefetchlab __complete simulate --vary=", "client.Connections=\n", prefix},
		{"prefetchlab __complete merge --format=", "json\n", word},
		{"proxy __complete --set=", "proxy.CacheSize=\n", prefix},
		{"chgtime __complete --log-level=", "debug\n", word},
	} {
		got := executeLine(t, c.line).stdout
		assert.Contains(t, got, c.value, c.line)
		assert.True(t, strings.HasSuffix(got, c.directive), "%s: %s", c.line, got)
	}
}
