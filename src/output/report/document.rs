//! Puts a page together as one file, with its style, its scripts and its data.

/// What every page's scripts build on.
const SHARED_SCRIPTS: [&str; 5] = [
    include_str!("page/elements.js"),
    include_str!("page/tables.js"),
    include_str!("page/smoothing.js"),
    include_str!("page/zoom.js"),
    include_str!("page/charts.js"),
];

/// What one kind of page adds to all that they share.
pub(crate) struct Document<'a> {
    pub body: &'a str,
    pub style: &'a str,
    pub scripts: &'a [&'a str],
    /// Whether it may send requests to where it came from. It can fetch nothing else.
    pub has_server: bool,
}

impl Document<'_> {
    /// Its scripts find the `json` in `data`.
    pub fn with_data(&self, json: &str) -> String {
        format!(
            include_str!("page/page.html"),
            version = crate::VERSION,
            connections = if self.has_server { "; connect-src 'self'" } else { "" },
            uplot_licence = include_str!("uplot/LICENSE"),
            uplot_style = include_str!("uplot/uPlot.min.css"),
            uplot_script = include_str!("uplot/uPlot.iife.min.js"),
            style = [include_str!("page/page.css"), self.style].join("\n"),
            script = [&SHARED_SCRIPTS, self.scripts].concat().join("\n"),
            body = self.body,
            data = embedded(json),
        )
    }
}

/// JSON that cannot end the element that it is in.
pub(super) fn embedded(json: &str) -> String {
    json.replace('<', "\\u003c")
}
