package cli

import (
	"fmt"

	"github.com/spf13/cobra"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/analysis/report"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
)

func inspectCommand(app *App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "inspect TRACE...",
		Short: "Say what is read of access logs, what is skipped and why, and whether they suit a study",
		Example: `  prefetchlab inspect access.log access.log.1.gz
  prefetchlab inspect --format json --set trace.Hosts=www.example.com squid.log`,
		Args: atLeastOne("trace"),
	}
	flags := addSettingsFlags(app, cmd)
	format := cmd.Flags().String("format", report.Table, "print as `F`: table, json")
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		if *format != report.Table && *format != report.JSON {
			return diag.Usage(fmt.Errorf("unknown format %q: want table or json", *format))
		}
		settings, err := flags.load(conf.Default())
		if err != nil {
			return err
		}
		t, err := trace.Scan(cmd.Context(), trace.Files(paths...), settings.Trace)
		if err != nil {
			return err
		}
		err = report.Inspect(t, settings.Trace).Write(cmd.OutOrStdout(), *format)
		// A log of a known format is no failure, even if it holds nothing to replay.
		if err != nil || t.Format != trace.Unknown {
			return err
		}
		return t.CheckNotEmpty()
	}
	return cmd
}
