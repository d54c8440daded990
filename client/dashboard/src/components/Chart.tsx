import { useEffect, useRef } from "preact/hooks";
import uPlot from "uplot";
import { colour, useTheme } from "../state/theme";
import type { Sample } from "../state/track";

const HEIGHT = 130;
const REDRAW_MS = 500;

interface Props {
  title: string;
  /** Changed in place as results come. */
  samples: Sample[];
  value(sample: Sample): number | undefined;
  format(value: number | undefined): string;
  tick(value: number): string;
  /** The axis reaches at least this far. */
  leastMax: number;
}

const clock = (s: number) => `${Math.floor(s / 60)}:${String(Math.floor(s % 60)).padStart(2, "0")}`;

/** One figure over the session's time. The heading gives the newest value, or the one pointed at. */
export function Chart({ title, samples, value, format, tick, leastMax }: Props) {
  const element = useRef<HTMLDivElement>(null);
  const readout = useRef<HTMLSpanElement>(null);
  const theme = useTheme();

  useEffect(() => {
    const parent = element.current;
    if (!parent) return;
    const axis: uPlot.Axis = {
      stroke: colour("muted"),
      font: "11px system-ui, sans-serif",
      ticks: { show: false },
    };
    const showValue = ({ cursor, data }: uPlot) => {
      const shown = data[1]?.at(cursor.idx ?? -1);
      readout.current?.replaceChildren(format(shown ?? undefined));
    };
    const options: uPlot.Options = {
      width: parent.clientWidth,
      height: HEIGHT,
      legend: { show: false },
      cursor: { y: false, drag: { x: false }, sync: { key: "vehicle" } },
      scales: { x: { time: false }, y: { range: (_, __, max) => [0, Math.max(max, leastMax)] } },
      series: [{}, { stroke: colour("accent"), fill: `${colour("accent")}1f`, width: 1.5 }],
      axes: [
        {
          ...axis,
          size: 24,
          grid: { show: false },
          incrs: [1, 2, 5, 10, 15, 30, 60, 300, 3600],
          values: (_, ticks) => ticks.map(clock),
        },
        {
          ...axis,
          size: 52,
          grid: { stroke: colour("line"), width: 1 },
          values: (_, ticks) => ticks.map(tick),
        },
      ],
      hooks: { setCursor: [showValue], setData: [showValue] },
    };
    const plot = new uPlot(options, [[], []], parent);

    let newest: Sample | undefined;
    const update = () => {
      if (newest === samples.at(-1)) return;
      newest = samples.at(-1);
      plot.setData([samples.map(({ timeS }) => timeS), samples.map((s) => value(s) ?? null)]);
    };
    update();
    const timer = setInterval(update, REDRAW_MS);
    const observer = new ResizeObserver(() =>
      plot.setSize({ width: parent.clientWidth, height: HEIGHT }),
    );
    observer.observe(parent);
    return () => {
      clearInterval(timer);
      observer.disconnect();
      plot.destroy();
    };
  }, [samples, theme]);

  return (
    <figure class="card chart">
      <figcaption>
        {title} <span ref={readout} />
      </figcaption>
      <div ref={element} />
    </figure>
  );
}
