// Turns a form into a request, and a stored run back into a form.
"use strict";

function filledIn(form) {
  const texts = [...new FormData(form)].filter(([, value]) => typeof value === "string" && value.trim());
  return Object.fromEntries(texts.map(([name, value]) => [name, value.trim()]));
}

// Values go as typed: the server reads numbers from text, and explains the ones that it cannot.
function startJob(form) {
  const spec = { ...carried.get(form), ...filledIn(form) }, url = form.getAttribute("action");
  if (form.elements.log) {
    // A statement's own name often holds the account's number.
    return send("POST", `${url}?${new URLSearchParams({ ...spec, filename: "log" })}`, form.elements.log.files[0]);
  }
  for (const { name } of form.querySelectorAll("[data-list]")) {
    if (spec[name]) spec[name] = spec[name].split(",").filter((word) => word.trim());
  }
  if (form.elements.strategies) spec.strategies = new FormData(form).getAll("strategies");
  return send("POST", url, JSON.stringify(spec));
}

function showForm(name) {
  for (const tab of document.querySelectorAll(".tabs button")) {
    tab.setAttribute("aria-pressed", tab.dataset.form === name);
    byId(tab.dataset.form).hidden = tab.dataset.form !== name;
  }
}

// Options of an edited run that its form has no field for.
const carried = new Map();
function carry(form, options) {
  carried.set(form, options);
  const words = Object.entries(options).map(([name, value]) => `${name} = ${JSON.stringify(value)}`);
  show(form.querySelector(".carried"), words.length ? `Also kept from that run: ${words.join("; ")}.` : "");
}

function edit(form, values) {
  form.reset();
  const rest = {};
  for (const [name, value] of Object.entries(values)) {
    const input = form.elements[name];
    if (!input || value?.constructor === Object) rest[name] = value;
    else if (name === "strategies") input.forEach((box) => (box.checked = value.includes(box.value)));
    else if (input.type === "checkbox") input.checked = value;
    else {
      if (input.options && ![...input.options].some((each) => each.value === value)) input.add(new Option(value));
      input.value = value;
    }
    (input?.[0] ?? input)?.closest("details")?.setAttribute("open", "");
  }
  carry(form, rest);
  form.scrollIntoView({ block: "center" });
}

async function upload(form) {
  const files = [...form.elements.files.files];
  const large = files.find((file) => file.size > Number(form.dataset.mostBytes));
  if (large) throw new Error(`${large.name} is over the limit. Compress it, or use \`bookwalk ingest\`.`);
  const bar = form.querySelector("progress");
  Object.assign(bar, { max: files.reduce((sum, file) => sum + file.size, 1), value: 0, hidden: false });
  try {
    let sent = 0, answer = null;
    for (const file of files) {
      const last = file === files.at(-1);
      const query = new URLSearchParams({ filename: file.name, ...(last && filledIn(form)) });
      if (answer) query.set("upload", answer.id);
      const onProgress = (event) => (bar.value = sent + event.loaded);
      answer = await send("POST", `/v1/${last ? "datasets" : "uploads"}?${query}`, file, onProgress);
      sent += file.size;
    }
    form.reset();
    return answer;
  } finally {
    bar.hidden = true;
  }
}
