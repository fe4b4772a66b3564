//! Devices: templates that are filled in, and written out as more lines of the model.
//!
//! Those lines are then read like the user's own, and an error in one is traced back to its template and its use.

mod arguments;
mod bindings;
mod expand;
pub(super) mod file;
mod lines;
mod print;

use indexmap::IndexMap;
use toml::{Table, Value};

use self::arguments::Use;
use self::expand::{Definition, Expander};
use self::file::{Device, LIBRARY, Template, TemplateFile};
use self::lines::{Line, Sections};
use self::print::{merge, print};
use super::limits;
use super::text::Text;
use crate::error::{Error, Result};
use crate::model::Plant;
use crate::source::Source;
use crate::time::TimeUnit;

/// What the model file says about devices.
pub(super) struct Declared<'a> {
    pub devices: &'a IndexMap<Text, Device>,
    pub templates: &'a IndexMap<Text, Template>,
    pub files: &'a [Text],
    /// Of a device that names none, if the model leaves no doubt.
    pub default_site: Option<&'a str>,
    pub time_unit: TimeUnit,
    /// What is added to every `skew`, in time units.
    pub more_skew: i64,
}

/// The lines that a model's devices stand for.
pub(super) struct Expansion {
    /// The model file, and the files of templates.
    pub sources: Vec<Source>,
    /// The model file with the lines after it.
    pub extended: Source,
    /// Each with where it starts in `extended`.
    lines: Vec<(usize, Line)>,
}

impl Expansion {
    pub fn of(model: &Source, declared: &Declared, read: &mut dyn FnMut(&str) -> Result<Source>) -> Result<Self> {
        let mut sources = vec![model.clone()];
        let mut files = vec![declared.templates.clone()];
        let library = (!declared.devices.is_empty()).then(|| Text::new(0..0, LIBRARY.to_owned()));
        for path in declared.files.iter().chain(&library) {
            let position = read(path.as_ref()).and_then(|source| limits::keep(&mut sources, source));
            let position = position.map_err(|error| error.at(model.place(path.span())))?;
            files.push(sources[position].parse_toml::<TemplateFile>()?.templates);
        }
        // The model's own templates come first, so a new built-in kind never changes what a model means.
        let mut known = IndexMap::<_, Vec<_>>::new();
        for (position, (templates, source)) in files.iter().zip(&sources).enumerate() {
            for (name, template) in templates {
                known.entry(name.as_ref().as_str()).or_default().push(Definition { template, source, position });
            }
        }
        let mut sections = Sections::default();
        for (name, device) in declared.devices {
            expand(model, declared, &known, name, device, &mut sections)?;
        }
        let (mut text, mut lines) = (model.text.to_string(), Vec::new());
        for line in sections.into_lines() {
            text.push('\n');
            let start = text.len();
            text += &line.text;
            lines.push((start, line));
        }
        Ok(Self { extended: Source::new(model.name.clone(), text), sources, lines })
    }

    /// The lines alone, at the places that they have in [`Self::extended`].
    pub fn added(&self) -> Source {
        let (own, added) = self.extended.text.split_at(self.sources[0].text.len());
        let blank: String = own.bytes().map(|byte| if byte == b'\n' { '\n' } else { ' ' }).collect();
        Source::new(self.extended.name.clone(), blank + added)
    }

    fn line_at(&self, offset: usize) -> Option<&Line> {
        let after = self.lines.partition_point(|&(start, _)| start <= offset);
        self.lines[..after].last().map(|(_, line)| line)
    }

    pub fn has(&self, text: &Text) -> bool {
        self.line_at(text.span().start).is_some()
    }

    /// Moves an error in an added line to the template, and adds the device.
    pub fn trace(&self, error: Error) -> Error {
        let model = &self.sources[0];
        let place = error.place().filter(|place| place.file == model.name && !self.lines.is_empty());
        let added = place.and_then(|place| (place.line as usize).checked_sub(model.text.split('\n').count() + 1));
        let Some((_, Line { definition, device, .. })) = added.and_then(|at| self.lines.get(at)) else { return error };
        let error = error.moved_to(self.sources[definition.source].place(definition.span.clone()));
        if definition.source == 0 && definition.span == device.span() {
            return error;
        }
        error.also(format!("in the device `{device}`"), model.place(device.span()))
    }

    /// Makes `plant`, which was built from [`Self::extended`], point at the files as they were written.
    pub fn restore(&self, plant: &mut Plant) {
        plant.sources[0] = self.sources[0].clone();
        plant.doubts = plant.doubts.drain(..).map(|doubt| self.trace(doubt)).collect();
        let locations = plant.components.iter_mut().flat_map(|it| it.locations.iter_mut()).map(|it| &mut it.mark);
        for mark in locations.chain(plant.edges.iter_mut().map(|edge| &mut edge.mark)).filter(|mark| mark.source == 0) {
            if let Some(line) = self.line_at(mark.span.start) {
                *mark = line.definition.clone();
            }
        }
    }

    /// A model file that means the same and has no devices.
    pub fn plain_text(&self, time_unit: Option<TimeUnit>) -> Result<String> {
        let mut model: Table = self.sources[0].parse_toml()?;
        model.retain(|key, _| !["devices", "templates", "template_files"].contains(&key));
        model.extend(time_unit.map(|unit| ("time_unit".to_owned(), unit.to_string().into())));
        merge(&mut model, self.added().parse_toml()?);
        let mut text = String::new();
        print(&model, &mut Vec::new(), &mut text);
        Ok(text)
    }
}

fn expand(
    model: &Source,
    declared: &Declared,
    known: &IndexMap<&str, Vec<Definition>>,
    name: &Text,
    device: &Device,
    sections: &mut Sections,
) -> Result<()> {
    let find = |source: &Source, span, kind: &str| {
        let error = || source.error(span, format!("there is no kind of device named `{kind}`"));
        // A built-in kind builds only on the library, whatever names the model has taken.
        let is_meant = |it: &&Definition| source.name != LIBRARY || it.source.name == LIBRARY;
        known
            .get(kind)
            .and_then(|all| all.iter().find(is_meant))
            .copied()
            .ok_or_else(|| error().suggest(kind, known.keys().copied()))
    };
    let Some((span, kind)) = device.get("kind").and_then(|kind| Some((kind.span(), kind.as_ref().as_str()?))) else {
        let error = model.error(name.span(), format!("the device `{name}` needs a `kind`"));
        return Err(error.help(format!("the choices are `{}`", known.keys().copied().collect::<Vec<_>>().join("`, `"))));
    };
    let own = find(model, span, kind)?;
    let using = Use {
        model,
        name,
        device,
        kind,
        template: own.template,
        definition: own.source,
        time_unit: declared.time_unit,
        more_skew: declared.more_skew,
    };
    if let Some(base) = own.template.base.as_ref().filter(|_| own.template.has_body()) {
        let error = own.source.error(base.span(), "a template with a `base` has no automaton or signals of its own");
        return Err(using.blame(error));
    }
    let base = own.template.base.as_ref().map(|base| find(own.source, base.span(), base.as_ref()));
    let body = base.transpose().map_err(|error| using.blame(error))?.unwrap_or(own);
    let sites = match (device.get("site"), declared.default_site) {
        (Some(site), _) => expand::sites_of(model, site)?.into_iter().map(Text::into_inner).collect(),
        (None, Some(site)) => vec![site.to_owned()],
        (None, None) => {
            let error =
                model.error(name.span(), format!("the model has several sites, and `{name}` names none of them"));
            return Err(error.help("add `site = \"…\"`, or a list of the sites that see its tags"));
        }
    };
    let prefix = match device.get("prefix").map(|prefix| (prefix.as_ref(), prefix.span())) {
        None | Some((Value::Boolean(true), _)) => format!("{name}."),
        Some((Value::Boolean(false), _)) => String::new(),
        Some((_, span)) => return Err(model.error(span, "`prefix` must be true or false")),
    };
    Expander { using: &using, bindings: using.bind()?, own, body, prefix }.write(&sites, sections)
}
