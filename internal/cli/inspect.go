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
		Short: "Say what is read of access logs, which requests are page views, and whether they suit a study",
		Example: `  prefetchlab inspect access.log access.log.1.gz
  prefetchlab inspect --format json --set trace.Hosts=www.example.com squid.log
  prefetchlab inspect --requests --set 'trace.Kinds=/api/*=background' access.log`,
		Args: atLeastOne("trace"),
	}
	flags := addSettingsFlags(app, cmd)
	format := cmd.Flags().String("format", report.Table, "print as `F`: table, json, or with --requests csv")
	requests := cmd.Flags().Bool("requests", false, "list every line: its kind or why it is skipped, and the evidence")
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		if *format != report.Table && *format != report.JSON && (*format != report.CSV || !*requests) {
			return diag.Usage(fmt.Errorf("unknown format %q: want table or json, or csv with --requests", *format))
		}
		settings, err := flags.load(conf.Default())
		if err != nil {
			return err
		}
		t, lines, err := trace.Inspect(cmd.Context(), trace.Files(paths...), settings.Trace, *requests, app.log)
		if err != nil {
			return err
		}
		if *requests {
			err = report.WriteLines(cmd.OutOrStdout(), lines, *format)
		} else {
			err = report.Inspect(t, settings.Trace).Write(cmd.OutOrStdout(), *format)
		}
		// A log of a known format is no failure, even if it holds nothing to replay.
		if err != nil || t.Format != trace.Unknown {
			return err
		}
		return t.CheckNotEmpty()
	}
	return cmd
}
