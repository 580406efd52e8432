// The report as PDF. All its text comes from report.json as strings, which Typst never reads as markup.
#let report = json("report.json")
#let sheet = report.sheet

#let navy = rgb("#14375a")
#let quiet = rgb("#566170")
#let rule = 0.4pt + rgb("#d0d7e0")
#let tint = rgb("#f3f6f9")
#let amber = rgb("#b45309")
#let brown = rgb("#5e2a00")
#let cream = rgb("#fff8e3")
#let doubted = rgb("#fff1c9")

#let small(body) = text(size: 0.85em, fill: quiet, body)
#let with-minus(number) = number.replace(regex("(^| )-([0-9∞])"), found => found.captures.join("−"))
#let sign(remark) = if remark.severity == "warning" and remark.sign != "" {
  box(stroke: 0.5pt + brown, radius: 1.5pt, inset: (x: 0.25em), outset: (y: 0.18em),
    text(size: 0.9em, weight: "bold", fill: brown, remark.sign))
} else if remark.sign == "" [•] else { text(style: "italic", remark.sign) }
#let linked-sign(remark) = if remark.sign == "" { sign(remark) } else {
  link(label("remark-" + remark.sign), sign(remark))
}
#let signs(remarks) = remarks.map(linked-sign).join(" ")
#let of(severity, remarks) = remarks.filter(remark => remark.severity == severity)
#let notes(remarks) = if remarks != () {
  (if remarks.len() > 1 [Notes~] else [Note~]) + remarks.map(linked-sign).join(", ")
}
#let causes(remarks) = remarks.map(each => box[#linked-sign(each) #text(fill: brown, each.cause)]).join([ #h(0.5em)])

#let pairs(rows, label-width: 13em, stroke: (bottom: rule), inset: 0.4em) = table(
  columns: (label-width, 1fr),
  stroke: (x, y) => stroke,
  inset: (left: 0pt, right: 0.6em, y: inset),
  ..rows.map(((name, value)) => (text(fill: quiet, name), value)).flatten(),
)

#let key-figures(key) = {
  let reading(each) = (
    table.cell(align: right, inset: (left: 0.6em, right: 0.2em), ..if each.in_doubt { (fill: doubted) },
      strong(with-minus(each.value).replace(" ", "\u{a0}") + if each.in_doubt { "!" })),
    table.cell(inset: (left: 0.15em, right: 0.4em), text(size: 0.85em, each.uncertainty.replace(" ", "\u{a0}"))),
  )
  let title(body) = text(fill: white, weight: "bold", body)
  // Each frequency gets the width that it needs, so that no number is ever broken.
  let count = key.frequencies.len()
  set text(size: 0.9em)
  context {
    let widths = range(count).map(i => {
      let cells = key.figures.map(each => reading(each.readings.at(i)))
      let (value, error) = (0, 1).map(part => calc.max(..cells.map(each => measure(each.at(part).body).width)))
      let spare = calc.max(measure(title(key.frequencies.at(i))).width - value - error, 0pt)
      let padding = 0.9em.to-absolute()
      if error == 0pt { (value + spare * 0.75 + padding, spare * 0.25 + padding) } else {
        (value + spare / 2 + padding, error + spare / 2 + padding)
      }
    })
    table(
      columns: (1.25fr, ..widths.flatten(), 1fr),
      align: horizon,
      inset: (x: 0.5em, y: 0.42em),
      stroke: (x, y) => (bottom: rule),
      fill: (x, y) => if y == 0 { navy } else if calc.even(y) { tint },
      table.header(
        title(key.title),
        ..key.frequencies.map(each => table.cell(colspan: 2, align: center, inset: (x: 0pt), title(each))),
        title[Uncertainty, remarks],
      ),
      ..key.figures.map(each => (
        each.label + if each.unit != "" { "\u{a0}(" + each.unit + ")" },
        each.readings.map(reading),
        small((
          signs(of("warning", each.remarks)),
          if each.comment != "" { each.comment + "." },
          notes(of("note", each.remarks)),
        ).filter(part => part != none).join(" ")),
      )).flatten(),
    )
  }
  block(above: 0.6em, small(key.legend))
}

// ---- The data sheet

#let fitted(file, width, height) = context {
  let natural = measure(image(file, width: 100pt))
  let widest = height.to-absolute() * (natural.width / natural.height)
  image(file, width: calc.min(width.to-absolute(), widest))
}

#let verdict-box(verdict) = {
  let colour = ("pass": rgb("#1b7a43"), "fail": rgb("#b3261e")).at(verdict.outcome, default: amber)
  grid(
    columns: (auto, 1fr),
    align: horizon,
    inset: (x: 0.9em, y: 0.65em),
    stroke: 0.7pt + colour,
    grid.cell(fill: colour, text(size: 1.3em, weight: "bold", fill: white, upper(verdict.outcome))),
    (strong(verdict.headline), ..verdict.limits.map(line => text(size: 0.9em, line)), small(verdict.rule)).join(linebreak()),
  )
}

#let callout(fill, body) = block(width: 100%, fill: fill, stroke: (left: 2.5pt + amber), inset: (x: 0.9em, y: 0.65em), body)

#let sheet-top = {
  grid(
    columns: (1fr, auto),
    column-gutter: 1.5em,
    align: bottom,
    {
      block(below: 0.9em, text(size: 0.85em, tracking: 0.12em, fill: quiet, upper(sheet.kind)))
      set par(leading: 0.4em)
      text(size: if sheet.title.clusters().len() > 40 { 1.5em } else { 2.1em }, weight: "bold", fill: navy, sheet.title)
    },
    if "logo" in report.pictures { fitted(report.pictures.logo, 17em, 5em) },
  )
  block(above: 0.9em, line(length: 100%, stroke: 2pt + navy))
  if sheet.simulated != "" { callout(rgb("#fff4e0"), strong(sheet.simulated)) }
  grid(
    columns: (1fr, auto),
    column-gutter: 1.5em,
    {
      if sheet.notes != "" { block(below: 0.6em, sheet.notes) }
      pairs(sheet.details, label-width: 9em, stroke: none, inset: 0.33em)
    },
    if "photo" in report.pictures { fitted(report.pictures.photo, 18em, 11.5em) },
  )
  if sheet.verdict != none { verdict-box(sheet.verdict) }
  if sheet.key_table != none { key-figures(sheet.key_table) }
  if sheet.facts != () { text(size: 0.92em, pairs(sheet.facts)) }
  if sheet.assumptions != "" { block(above: 0.6em, text(size: 0.9em, small(sheet.assumptions))) }
}

#let sheet-bottom = {
  let the-rest = small(if sheet.the_rest == "" [There are no warnings.] else {
    let where = context link(<findings>, text(fill: navy)[Warnings and notes, page #locate(<findings>).page()])
    [#sheet.the_rest see #where.]
  })
  if sheet.warnings == () { the-rest } else {
    callout(cream, {
      set text(size: 0.92em)
      set block(spacing: 0.7em)
      block(strong[Warnings])
      grid(columns: (auto, 1fr), align: top, gutter: 0.65em, ..sheet.warnings.map(each => (linked-sign(each), each.text)).flatten())
      if sheet.further_causes != () { block(causes(sheet.further_causes)) }
      block(the-rest)
    })
  }
}

// The letters shrink until the figures have room, and the figures take what is left. So it is always one page.
#let data-sheet = layout(page => {
  let sized(size, body) = block(width: page.width, {
    set text(size: size)
    set block(spacing: 1em)
    body
  })
  let drawings = sheet.illustrations.map(each => each.name + ".svg")
  let natural = drawings.map(file => measure(image(file, width: page.width)).height).sum(default: 0pt)
  let gap = 3mm
  let captions = drawings.len() * (gap + 4mm)
  let room(size) = page.height - captions - gap - (sheet-top, sheet-bottom).map(part => measure(sized(size, part)).height).sum()
  let sizes = range(17, 7, step: -1).map(half-points => half-points * 0.5pt)
  let size = sizes.find(size => room(size) >= calc.min(natural, if size > 7pt { 62mm } else { 48mm }))
  if size == none { size = sizes.last() }
  let share = if drawings == () { 1 } else { calc.clamp(room(size) / natural, 0.05, 1) }
  block(height: page.height, breakable: false, {
    let figures = sheet.illustrations.map(each => stack(
      block(width: 100%, align(center, image(each.name + ".svg", width: share * page.width, alt: each.caption))),
      block(height: 4mm, text(size: calc.min(size, 7pt), fill: quiet, each.caption)),
    ))
    stack(spacing: gap, sized(size, sheet-top), ..figures)
    place(bottom, sized(size, sheet-bottom))
  })
})

// ---- The sections

#let illustration(each) = figure(
  kind: image,
  caption: each.caption,
  fitted(each.name + ".svg", 180mm, 195mm),
)

#let table-part(data, index, columns) = {
  let cell(column, row) = {
    let value = column.cells.at(row)
    if column.is_text { value } else if value.ends-with("!") {
      table.cell(fill: doubted, with-minus(value))
    } else { with-minus(value) }
  }
  let title = block(sticky: true, below: 0.6em, {
    text(size: 0.9em, weight: "bold", data.title + if index > 0 { " (continued)" })
    if data.thinned_in_print != "" [\ #small(data.thinned_in_print)]
  })
  let is-short = data.printed_rows.len() <= 25
  let body = block(breakable: not is-short, width: 100%, {
    title
    set text(size: 7pt)
    table(
      columns: columns.map(column => column.width * 1fr),
      align: (x, y) => (if columns.at(x).is_text { left } else { right }) + (if y == 0 { bottom } else { top }),
      inset: (x, y) => (x: 3pt, y: if y < 2 { 2.3pt } else { 1.75pt }),
      stroke: (x, y) => if y == 1 { (bottom: 0.6pt + navy) } else if y > 1 { (bottom: rule) },
      fill: (x, y) => if y < 2 { tint },
      table.header(
        ..columns.map(column => text(fill: navy, column.label)),
        ..columns.map(column => text(fill: quiet, {
          let letters = of("note", column.remarks).map(linked-sign).join(",")
          [#column.unit #text(size: 0.8em, baseline: -0.3em, letters) #signs(of("warning", column.remarks))]
        })),
      ),
      ..data.printed_rows.map(row => columns.map(column => cell(column, row))).flatten(),
    )
  })
  (body: body, is-narrow: is-short and columns.map(column => column.width).sum() <= 56)
}

// Narrow tables stand side by side, in pairs.
#let data-tables(tables) = {
  let parts = tables.map(data => data.parts.enumerate().map(((index, columns)) => table-part(data, index, columns))).flatten()
  while parts != () {
    let part = parts.remove(0)
    block(above: 1.4em, if not part.is-narrow { part.body } else {
      let beside = if parts != () and parts.first().is-narrow { parts.remove(0).body }
      grid(columns: (1fr, 1fr), gutter: 6mm, part.body, beside)
    })
  }
}

#let statement(remark) = block(breakable: remark.text.len() > 1000, spacing: 0.9em, grid(
  columns: (2em, 1fr),
  [#sign(remark)#if remark.sign != "" [#metadata(none)#label("remark-" + remark.sign)]],
  {
    remark.text
    for other in remark.restated { block(above: 0.6em, small[As another analysis puts it: #other]) }
  },
))

#let section(each) = {
  [#heading(each.title)#label(each.name)]
  for paragraph in each.paragraphs { par(paragraph) }
  if each.cautions != () { block(sticky: true, breakable: false, callout(cream, each.cautions.join(" "))) }
  let doubts = of("warning", each.remarks)
  let lines = (
    if doubts != () [In doubt: #causes(doubts)],
    ..each.facts,
    notes(of("note", each.remarks)),
  ).filter(line => line != none)
  if lines != () {
    let leads-on = lines.len() < 9 and each.facts.map(str.len).sum(default: 0) < 1500
    block(sticky: leads-on, breakable: not leads-on, text(size: 0.92em, fill: quiet, lines.join(linebreak())))
  }
  if each.key_table != none { key-figures(each.key_table) }
  each.illustrations.map(illustration).join()
  data-tables(each.tables)
  for (title, listed) in each.statements {
    heading(level: 2, title)
    listed.map(statement).join()
  }
  for (title, rows) in each.settings {
    heading(level: 2, title)
    let is-long = rows.len() > 20 or rows.flatten().join().len() > 2000
    block(breakable: is-long, above: 0.6em, text(size: 0.92em, pairs(rows, label-width: 15em)))
  }
}

// ---- The document

#set document(title: report.title + " – " + lower(sheet.kind), author: report.author, keywords: ("mmrange",))
#set text(font: "DejaVu Sans", size: 8.5pt, fill: rgb("#1c2430"), lang: "en")
#set page(
  paper: if report.paper == "letter" { "us-letter" } else { "a4" },
  margin: (x: 15mm, top: 19mm, bottom: 16mm),
  header: context if here().page() > 1 {
    let letters = sheet.title.clusters()
    let name = if letters.len() > 45 { letters.slice(0, 45).join() + "…" } else { sheet.title }
    let kind = if sheet.simulated != "" { text(fill: amber)[Simulated data] } else { sheet.kind }
    block(stroke: (bottom: rule), inset: (bottom: 0.6em), small(grid(columns: (1fr, auto), name, kind)))
  },
  footer: context align(right, small[Page #here().page() of #counter(page).final().first()]),
)
#set heading(numbering: (..numbers) => if numbers.pos().len() == 1 { str(numbers.pos().first()) })
#show heading.where(level: 1): it => block(
  width: 100%, above: 2em, below: 1em, sticky: true, stroke: (bottom: 0.6pt + navy), inset: (bottom: 0.5em),
  text(size: 12pt, fill: navy, {
    if it.numbering != none { box(width: 1.8em, text(fill: quiet, counter(heading).display())) }
    it.body
  }),
)
#show heading.where(level: 2): it => block(above: 1.5em, below: 0.8em, sticky: true, text(size: 9pt, it.body))
#show regex("--[a-z][a-z-]{0,30}"): box
#set figure(gap: 0.3em)
#show figure: set block(spacing: 1.4em)
#show figure.caption: it => align(left, small[*Figure #context it.counter.display().* #it.body])
#show outline.entry: set block(above: 0.8em)

#page(margin: (top: 14mm), {
  place(hide(heading(numbering: none, outlined: false, bookmarked: true)[Data sheet]))
  data-sheet
})
#if report.sections.len() > 1 {
  heading(numbering: none, outlined: false, bookmarked: true)[Contents]
  outline(title: none, depth: 1)
}
// At the end of the last section, it could be left alone on a page.
#if report.sections != () { block(above: 1.5em, small(report.colophon)) }
#report.sections.map(section).join()
