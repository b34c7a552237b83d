# Draws what `measure` prints as an SVG: one panel a workload, on a logarithmic scale.

function define(name, legend_text, stroke, dash_pattern) {
    series[++series_count] = name
    legend[name] = legend_text
    pen[name] = sprintf("fill=\"none\" stroke=\"%s\" stroke-width=\"%s\" stroke-dasharray=\"%s\"",
                        stroke, dash_pattern == "none" ? 2.2 : 1.3, dash_pattern)
    if (dash_pattern == "none")
        marker[name] = stroke
}

function x_of(fill) {
    return left + PLOT_WIDTH * (fill - fills[1]) / (fills[fill_count] - fills[1])
}

function y_of(amplification) {
    return top + PLOT_HEIGHT * (1 - log(amplification) / log(1.05 * highest))
}

function text(x, y, anchor, words) {
    printf "<text x=\"%.1f\" y=\"%.1f\" text-anchor=\"%s\">%s</text>\n", x, y, anchor, words
}

function rule(x1, y1, x2, y2, attributes) {
    printf "<path d=\"M%.1f %.1fL%.1f %.1f\" %s/>\n", x1, y1, x2, y2, attributes
}

function draw_axes(    ticks, count, i, x, y) {
    count = split("1 1.5 2 3 4 6 10 15 20 30 50 100", ticks)
    for (i = 1; i <= count && ticks[i] <= 1.05 * highest; i++) {
        y = y_of(ticks[i])
        rule(left, y, left + PLOT_WIDTH, y, GRID)
        text(left - 8, y + 4, "end", ticks[i])
    }
    for (i = 1; i <= fill_count; i++) {
        x = x_of(fills[i])
        rule(x, top, x, top + PLOT_HEIGHT, GRID)
        text(x, top + PLOT_HEIGHT + 18, "middle", fills[i] "%")
    }
}

function draw_series(workload, name,    i, x, y, points) {
    for (i = 1; i <= fill_count; i++) {
        if (!((workload, name, fills[i]) in value))
            continue
        x = x_of(fills[i])
        y = y_of(value[workload, name, fills[i]])
        points = points sprintf(" %.1f,%.1f", x, y)
        if (name in marker)
            printf "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"3\" fill=\"%s\"/>\n", x, y, marker[name]
    }
    if (points != "")
        printf "<polyline points=\"%s\" %s/>\n", substr(points, 2), pen[name]
}

function draw_panel(number, workload,    i) {
    left = 50 + number % 2 * (PLOT_WIDTH + 70)
    top = 125 + int(number / 2) * (PLOT_HEIGHT + 65)
    text(left, top - 10, "start", "<tspan font-weight=\"bold\">" workload "</tspan>: " about[workload])
    draw_axes()
    for (i = series_count; i >= 1; i--)
        draw_series(workload, series[i])
}

function draw_legend(    i, x, y) {
    for (i = 1; i <= series_count; i++) {
        x = 50 + (i - 1) % 3 * 265
        y = 55 + int((i - 1) / 3) * 22
        rule(x, y, x + 30, y, pen[series[i]])
        text(x + 38, y + 4, "start", legend[series[i]])
    }
}

BEGIN {
    PLOT_WIDTH = 360
    PLOT_HEIGHT = 230
    GRID = "stroke=\"#e3e3e3\""
    define("hotcold", "gc=hotcold (the default)", "#d55e00", "none")
    define("greedy", "gc=greedy", "#0072b2", "none")
    define("fifo", "gc=fifo", "#009e73", "none")
    define("model-worst", "model: worst case, 1 + L/O", "#555", "9 4")
    define("model-uniform", "model: uniform writes, exact", "#555", "2 3")
    define("model-separated", "model: separated, 1 + H/(2O)", "#555", "8 3 2 3")
    about["hotcold"] = "an eighth of the data takes every write"
    about["90/10"] = "a tenth of the data takes 90% of the writes"
    about["zipf"] = "popularity falls with rank, exponent 0.99"
    about["uniform"] = "every block is as likely as any other"
}

{
    if (!($1 in seen_workload))
        workloads[seen_workload[$1] = ++workload_count] = $1
    if (!($3 in seen_fill))
        fills[seen_fill[$3] = ++fill_count] = $3
    value[$1, $2, $3] = $4
    if ($4 > highest)
        highest = $4
}

END {
    if (fill_count < 2) {
        print "chart.awk: a chart needs at least two fill levels" >"/dev/stderr"
        exit 1
    }
    print "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 870 690\" width=\"870\"" \
          " height=\"690\" font-family=\"sans-serif\" font-size=\"13\" fill=\"#222\">"
    print "<rect width=\"870\" height=\"690\" fill=\"#fff\"/>"
    text(50, 28, "start", "<tspan font-size=\"17\" font-weight=\"bold\">Write amplification" \
         " against fill</tspan> (logarithmic scale; lower is better)")
    draw_legend()
    for (panel = 1; panel <= workload_count; panel++)
        draw_panel(panel - 1, workloads[panel])
    print "</svg>"
}
