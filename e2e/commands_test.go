//go:build unix

package e2e

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/prefetchlab/prefetchlab/internal/testenv"
)

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{Dir: "testdata", Setup: func(env *testscript.Env) error {
		env.Vars = append(env.Vars, environment()...)
		return nil
	}})
}

func TestEveryCommandHasHelpWithExamples(t *testing.T) {
	programs, err := os.ReadDir(binDir)
	require.NoError(t, err)
	for _, program := range programs {
		assert.Contains(t, start(t, "", program.Name(), "--help").succeed(t), "Examples:")
		assert.Regexp(t, "^"+program.Name()+` version \S+\n$`, start(t, "", program.Name(), "--version").succeed(t))
	}
	for _, command := range []string{"run", "simulate", "compare", "inspect", "origin", "generate", "predictors", "settings"} {
		assert.Contains(t, start(t, "", "prefetchlab", command, "--help").succeed(t), "Examples:\n  prefetchlab "+command)
	}
}

func TestBadInputGetsOneClearMessage(t *testing.T) {
	t.Parallel()
	taken, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	defer taken.Close()
	dir := t.TempDir()
	write(t, filepath.Join(dir, "good.log"), testenv.Read(t, testenv.Log(t, "0 a /1 1")))
	write(t, filepath.Join(dir, "notes.txt"), "hello\n")
	write(t, filepath.Join(dir, "typo.toml"), "[client]\nBandwdth = 1\n")
	addresses := strings.NewReplacer("TAKEN", taken.Addr().String(), "DEAD", "http://"+freeAddress(t))

	for _, c := range []struct {
		command string
		status  int
		message string
	}{
		{"prefetchlab run absent.log", 1, "cannot read absent.log: no such file or directory"},
		{"prefetchlab run notes.txt typo.toml", 1, "nothing to replay in 2 files"},
		{"prefetchlab run /dev/zero", 1, "line 1 is longer than 16 MiB"},
		{"prefetchlab run notes.txt", 1, "nothing to replay in notes.txt"},
		{"prefetchlab run --config typo.toml good.log", 2, "typo.toml:2: unknown setting client.Bandwdth; did you mean client.Bandwidth?"},
		{"prefetchlab run --config absent.toml good.log", 1, "cannot read absent.toml"},
		{"prefetchlab run --vary client.Connections=0 good.log", 2, "want a value from 1 to 256"},
		{"prefetchlab run --predictor magic good.log", 2, `unknown predictor "magic"`},
		{"prefetchlab run --format xml good.log", 2, `unknown format "xml"`},
		{"prefetchlab run --origin DEAD good.log", 1, "the origin DEAD does not answer"},
		{"prefetchlab run --set trace.Site=absent good.log", 1, "cannot read the site absent"},
		{"prefetchlab run --out . good.log", 1, "is not empty"},
		{"prefetchlab simulate notes.txt", 1, "nothing to replay in notes.txt"},
		{"prefetchlab compare --predictors dg,magic good.log", 2, `unknown predictor "magic"`},
		{"prefetchlab compare --predictors oracle good.log", 2, "never ranked"},
		{"prefetchlab run --predictor words good.log", 1, "predictor words needs the pages' links, from a mirror in trace.Site"},
		{"prefetchlab simulate --predictor exec good.log", 1, "it has no Command: give one with --exec"},
		{"prefetchlab simulate --exec ./absent good.log", 1, `cannot run the plugin "./absent"`},
		{"prefetchlab simulate --exec ./absent --predictor dg good.log", 2, "give one of them"},
		{"proxy --listen 0 --predictor dg --state good.log", 1, "cannot read the state good.log: it is damaged, or is no saved state"},
		{"prefetchlab compare --budget-bytes -1 good.log", 2, "a budget is a share"},
		{"surrogate --origin DEAD --listen 0 --predictor oracle", 1, "give it with --future"},
		{"prefetchlab origin --listen TAKEN good.log", 1, "cannot listen on TAKEN: the address is already in use"},
		{"prefetchlab origin", 2, "nothing to serve"},
		{"prefetchlab rnu", 2, "did you mean run?"},
		{"prefetchlab generate --out new --visits 0", 2, "--visits 0"},
		{"surrogate --origin DEAD --listen TAKEN", 1, "cannot listen on TAKEN"},
		{"surrogate --origin DEAD --listen 0 --train absent.log --log new.jsonl", 1, "cannot read absent.log"},
		{"surrogate --origin localhost", 2, "want http://host:port"},
		{"proxy --upstream=", 2, "want http://host:port"},
		{"proxy --listen 0 --predictor dg --set proxy.predictor.Windw=1", 2, "did you mean Window?"},
		{"proxy --listen 0 --access-log good.log", 1, "good.log"},
		{"surrogate --origin DEAD --listen 0 --log new --state ./new", 2, "--state and --log need a place each"},
		{"surrogate --origin DEAD --listen 0 --log good.log", 1, "good.log exists, and is not overwritten"},
		{"surrogate --origin DEAD --listen 0 --admin TAKEN", 1, "choose another with --admin"},
		{"surrogate --origin DEAD --listen 0 --tls-cert good.log --tls-key good.log", 1, "--tls-cert good.log with --tls-key good.log"},
		{"surrogate --origin DEAD --set guard.Deny=^/admin", 2, "is no pattern"},
		{"prefetchlab simulate --vary surrogate.Emit=link,both good.log", 2, "follow Link headers only"},
		{"surrogate", 2, `"origin" not set`},
		{"client --target DEAD --log new.jsonl good.log", 1, "the target DEAD does not answer"},
		{"client --target DEAD --log good.log good.log", 1, "good.log exists, and is not overwritten"},
		{"client --target DEAD --set Connections good.log", 2, "section.Key=value"},
		{"client --target DEAD", 2, "name at least one trace"},
		{"resultsgen good.log", 1, "good.log: not a run log"},
		{"chgtime --fast", 2, "unknown flag"},
	} {
		words := strings.Fields(addresses.Replace(c.command))
		p := start(t, dir, filepath.Join(plainDir, words[0]), append(words[1:], "--log-level=warn")...)
		_ = p.Wait()
		assert.Equal(t, c.status, p.ProcessState.ExitCode(), c.command)
		assert.Contains(t, p.stderr.String(), addresses.Replace(c.message), c.command)
		assert.Equal(t, 1, strings.Count(p.stderr.String(), "\n"), p.stderr.String())
		assert.Empty(t, p.stdout.String(), c.command)
	}
	left, err := os.ReadDir(dir)
	require.NoError(t, err)
	assert.Len(t, left, 3, "a failed start leaves no file")
}

func TestServersStayOnLoopbackAndEndTheirLogsOnSIGTERM(t *testing.T) {
	dir, log := t.TempDir(), testenv.Log(t, "0 a /1 1")
	origin := start(t, dir, "prefetchlab", "origin", "--listen", ":0", log)
	surrogate := start(t, dir, "surrogate", "--listen", ":0", "--origin", origin.url(t), "--log", "surrogate.jsonl")
	start(t, dir, "client", "--target", surrogate.url(t), log).succeed(t)
	for _, server := range []*process{surrogate, origin} {
		assert.Contains(t, server.url(t), "http://127.0.0.1:")
		require.NoError(t, server.Process.Signal(syscall.SIGTERM))
		server.succeed(t)
	}
	assert.Regexp(t, `"url":"/1".*\n\{"type":"end"\}\n$`, testenv.Read(t, filepath.Join(dir, "surrogate.jsonl")))
}
