package cli

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/server/netconn"
	"github.com/prefetchlab/prefetchlab/proxy"
)

// Proxy is the proxy binary.
func Proxy(app *App) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "proxy [--upstream URL]",
		Short: "A shared cache that prefetches, predicts and chains",
		Long: `A shared HTTP cache that prefetches what is hinted to it, and can host a predictor.
With --upstream it sends every request there. Without, it is a forward proxy.
It serves loopback clients only, unless proxy.Allow names others. SIGHUP reopens its logs.`,
		Example: `  proxy                                          # then: curl -x 127.0.0.1:3128 URL
  proxy --upstream http://127.0.0.1:8080 --log proxy.jsonl
  proxy --predictor words --state words.json
  proxy --predictor dg --set proxy.HintPolicy=cached --access-log access.log`,
		Args: noArguments,
	}
	var config proxy.Config
	settings := addPredictorFlags(cmd, conf.AtProxy)
	d := newDaemon(app, cmd, "127.0.0.1:3128")
	log := d.addLog("log", "write the run log to `FILE`", isRunLogOf(runlog.RoleProxy))
	accessLog := d.addLog("access-log", "write users' requests to `FILE`, in Squid's format", isNeverEarlier)
	cmd.Flags().StringVar(&config.Upstream, "upstream", "",
		"send every request to the proxy, surrogate or origin at `URL`")
	addLearningFlags(cmd, &config.Train, &config.Future, &config.State)
	cmd.Flags().StringVar(&config.Name, "name", "", "call the run `NAME` in the log")

	cmd.RunE = func(cmd *cobra.Command, _ []string) (err error) {
		if config.Settings, err = settings.loadResolved(conf.AtProxy); err != nil {
			return err
		}
		// An empty variable in a script must not make a gateway a forward proxy.
		if _, err := netconn.ParseServer(config.Upstream); err != nil && cmd.Flags().Changed("upstream") {
			return diag.Usage(err)
		}
		if err := d.checkFiles(config.State); err != nil {
			return err
		}
		return d.run(config.Settings.Server, func(ctx context.Context) (service, error) {
			config.Log, config.AccessLog, config.Diagnostics = log.out, accessLog.out, app.log
			p, err := proxy.New(ctx, config)
			log.switchTo, accessLog.switchTo = p.SwitchLog, p.SwitchAccessLog
			return p, err
		})
	}
	return cmd
}
