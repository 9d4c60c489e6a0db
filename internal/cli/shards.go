package cli

import (
	"fmt"
	"os"
	"strconv"
	"strings"
	"time"

	"github.com/sirupsen/logrus"
	"github.com/spf13/cobra"

	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/base/shard"
	"github.com/prefetchlab/prefetchlab/lab"
)

// shardFlag is --shard, which defaults to what a scheduler's environment variables say.
type shardFlag struct{ text string }

func addShardFlag(cmd *cobra.Command, what string) *shardFlag {
	f := new(shardFlag)
	cmd.Flags().StringVar(&f.text, "shard", "",
		"take share `I/N` of the "+what+", from 0/N (default: what Slurm or Kubernetes says, else all)")
	return f
}

// read returns a count of 0 if neither the flag nor a scheduler splits the work, or if f is nil.
func (f *shardFlag) read(log *logrus.Logger) (index, count int, err error) {
	if f == nil {
		return 0, 0, nil
	}
	s, source, err := shard.Choose(f.text, os.Getenv)
	if err != nil || f.text == "" && !s.IsSplit() {
		return 0, 0, diag.Usage(err)
	}
	if source != "" {
		log.Infof("this is shard %s, by %s; --shard 0/1 would do all the work", s, source)
	}
	return s.Index, s.Count, nil
}

// parseStart reads --start-at. An empty text gives the zero time.
func parseStart(text string) (time.Time, error) {
	const year2001, year2286 = 1e9, 1e10
	seconds, err := strconv.ParseFloat(strings.TrimPrefix(text, "@"), 64)
	if err == nil && seconds > year2001 && seconds < year2286 {
		return time.UnixMilli(int64(seconds * 1000)), nil
	}
	start, err := time.Parse(time.RFC3339, text)
	if err != nil && text != "" {
		const want = "want a time such as 2026-01-31T12:00:00Z, or seconds since 1970"
		return start, diag.Usage(fmt.Errorf("--start-at %q: %s", text, want))
	}
	return start, nil
}

func mergeCommand(app *App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "merge DIR",
		Short: "Join the results of the shards of simulate or compare",
		Long: `Prints the results of the shards that had DIR as their --out, and saves them there.
They are the same as those of one process. Any gap is named, and is an error.`,
		Example: `  prefetchlab compare --shard 0/2 --out study access.log
  prefetchlab compare --shard 1/2 --out study access.log
  prefetchlab merge study`,
		Args: cobra.ExactArgs(1),
	}
	var format string
	addFormatFlag(cmd, &format)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return lab.Merge(cmd.OutOrStdout(), args[0], format, app.log)
	}
	return cmd
}
