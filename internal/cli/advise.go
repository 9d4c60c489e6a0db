package cli

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/lab"
)

func adviseCommand(app *App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "advise LOG...",
		Short: "Say what a site should deploy, and write the files that do it",
		Long: `Scores what a site could do, from one line of HTML to learned hints, on the latest
requests of its access logs. It recommends the simplest option that no more
complex one clearly beats, which may be to do nothing.`,
		Example: `  prefetchlab advise access.log
  prefetchlab advise --out advice access.log access.log.1.gz
  prefetchlab advise --set client.Profile=wpt-3g --budget-documents 0.2 access.log`,
	}
	o, settings, flags := lab.AdviseDefaults(), addSettingsFlags(app, cmd), cmd.Flags()
	settings.defaultPreset = conf.Modern
	flags.Lookup("preset").Usage = "start from the settings `NAME`, which can only be modern (today's web)"
	flags.StringVar(&o.Out, "out", "",
		"write the advice, its page and the files that deploy it into the new or empty `DIR`")
	flags.StringVar(&o.Site, "site", "", "read a few pages from the site's `URL`, or from a mirror's folder")
	flags.Float64Var(&o.Budget.Bytes, "budget-bytes", o.Budget.Bytes, "allow this `share` more bytes")
	flags.Float64Var(&o.Budget.Documents, "budget-documents", o.Budget.Documents,
		"allow this `share` more requests for pages")
	addFormatFlag(cmd, &o.Format)
	app.setPace(cmd, sweepPace)
	cmd.RunE = func(cmd *cobra.Command, logs []string) (err error) {
		if strings.EqualFold(settings.preset, conf.Classic) {
			return diag.Usage(errors.New("advice is for today's web: for --preset classic, use compare"))
		}
		o.Traces, o.Diagnostics = logs, app.log
		if o.Settings, err = settings.load(o.Settings); err != nil {
			return err
		}
		ctx, stop := app.untilStopped()
		defer stop()
		return lab.Advise(ctx, cmd.OutOrStdout(), o)
	}
	return cmd
}
