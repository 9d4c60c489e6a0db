package cli

import (
	"github.com/spf13/cobra"

	"github.com/prefetchlab/prefetchlab/chgtime"
)

// Chgtime is the chgtime binary.
func Chgtime(app *App) *cobra.Command {
	return &cobra.Command{
		Use:   "chgtime [FILE]...",
		Short: "Turn the end stamps of a Squid log into start stamps",
		Long: `Takes each request's duration off its stamp in a Squid log, and writes the lines
in the order in which the requests started. The rest of each line is left alone.

A changed stamp gets a leading zero. By it the client, and chgtime itself, know
not to take the duration off again. The client does not need this step.`,
		Example: `  chgtime access.log > started.log
  zcat access.log.*.gz | chgtime | less`,
		RunE: func(cmd *cobra.Command, files []string) error {
			return chgtime.Run(cmd.OutOrStdout(), chgtime.Config{Files: files, Diagnostics: app.log})
		},
	}
}
