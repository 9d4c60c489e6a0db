package cli

import (
	"cmp"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/diag"
	"github.com/prefetchlab/prefetchlab/internal/report"
	"github.com/prefetchlab/prefetchlab/internal/trace"
)

func inspectCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "inspect TRACE...",
		Short: "Say what is read of access logs, and what is skipped and why",
		Example: `  prefetchlab inspect access.log access.log.1.gz
  prefetchlab inspect --format json --set trace.Hosts=www.example.com squid.log`,
		Args: atLeastOne("trace"),
	}
	flags := addSettingsFlags(cmd)
	format := cmd.Flags().String("format", report.Table, "print as `F`: table, json")
	cmd.RunE = func(cmd *cobra.Command, paths []string) error {
		if *format != report.Table && *format != report.JSON {
			return diag.Usage(fmt.Errorf("unknown format %q: want table or json", *format))
		}
		settings, err := flags.load(conf.Default())
		if err != nil {
			return err
		}
		files := trace.Files(paths...)
		t, err := trace.Scan(cmd.Context(), files, settings.Trace)
		if err != nil {
			return err
		}
		return cmp.Or(report.Inspect(t).Write(cmd.OutOrStdout(), *format), t.Empty(files))
	}
	return cmd
}
