// Sends requests to the REST interface, and keeps the page up to date with HTML from the server.
"use strict";

const UNREACHABLE = "The server does not answer. Jobs that it accepted are safe, and this page keeps trying.";
const byId = (id) => document.getElementById(id);

function show(box, message) {
  box.textContent = message;
  box.hidden = !message;
}

// Not fetch, which cannot report an upload's progress.
function send(method, url, body = null, onProgress = null) {
  return new Promise((resolve, reject) => {
    const request = new XMLHttpRequest();
    request.open(method, url);
    request.responseType = "json";
    request.upload.onprogress = onProgress;
    request.onerror = () => reject(new Error("The server does not answer. Try again."));
    request.onload = () => {
      if (request.status < 400) resolve(request.response);
      else reject(new Error(request.response?.error?.message ?? `The server answered ${request.status}.`));
    };
    request.send(body);
  });
}

// Change only what differs, so that a button under the pointer, the focus and open details stay as they are.
function patch(old, fresh) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && name !== "open") old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  const unused = new Set(old.childNodes);
  const children = [...fresh.childNodes].map((child) => {
    for (const own of unused) {
      if (own.nodeName === child.nodeName && own.id === child.id) {
        unused.delete(own);
        patch(own, child);
        return own;
      }
    }
    return child;
  });
  for (const gone of unused) gone.remove();
  children.forEach((child, place) => {
    if (old.childNodes[place] !== child) old.insertBefore(child, old.childNodes[place] ?? null);
  });
}

async function fetchPage(path) {
  const response = await fetch(path + location.search);
  if (response.status === 401) location.assign("/sign-in");
  if (!response.ok) throw new Error(UNREACHABLE);
  return new DOMParser().parseFromString(await response.text(), "text/html");
}

function useSymbol(symbol, overwrite) {
  for (const input of document.querySelectorAll("input[list=symbols]")) {
    if (overwrite || !input.value) input.value = symbol;
  }
}

async function update(everything) {
  let page = await fetchPage(everything ? "/" : "/dashboard/jobs");
  // Listing the datasets can be slow, so they are asked for only when a job has ended.
  if (!everything && page.getElementById("jobs").dataset.finished !== byId("jobs").dataset.finished) {
    page = await fetchPage("/");
  }
  for (const id of ["jobs", "runs"]) patch(byId(id), page.getElementById(id));
  const start = page.getElementById("start");
  if (start) {
    patch(byId("datasets"), page.getElementById("datasets"));
    if (byId("start").hidden) useSymbol(start.dataset.first, true);
    byId("start").hidden = start.hidden;
  }
}

// One at a time, so that an old answer never lands on top of a newer one.
let updating = Promise.resolve();
function refresh(everything = false) {
  const notice = byId("notice");
  updating = updating.then(() => update(everything)).then(
    () => notice.textContent === UNREACHABLE && show(notice, ""),
    () => show(notice, UNREACHABLE),
  );
  return updating;
}

async function poll() {
  if (!document.hidden) await refresh();
  setTimeout(poll, 1000);
}

async function act(button, problemBox, action) {
  button.disabled = true;
  show(problemBox, "");
  try {
    const job = await action();
    await refresh(true);
    byId(`job-${job.id}`)?.scrollIntoView({ block: "nearest" });
  } catch (error) {
    show(problemBox, error.message);
  } finally {
    button.disabled = false;
  }
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  const action = form.id === "upload" ? upload : "job" in form.dataset ? startJob : null;
  if (!action) return;
  event.preventDefault();
  act(form.querySelector(".primary"), form.querySelector(".problem"), () => action(form));
});

document.addEventListener("reset", ({ target }) => "job" in target.dataset && carry(target, {}));

document.addEventListener("click", (event) => {
  const button = event.target.closest("button");
  const { method, url, confirm: question, symbol, form, values, relabel, label: old } = button?.dataset ?? {};
  if (symbol) {
    useSymbol(symbol, true);
    byId("start").scrollIntoView();
  }
  if (form) showForm(form);
  if (values) edit(byId(form), JSON.parse(values));
  const label = relabel ? prompt("A name to find this run by:", old) : null;
  if (label !== null) act(button, byId("notice"), () => send("POST", relabel, JSON.stringify({ label })));
  if (url && (!question || confirm(question))) act(button, byId("notice"), () => send(method, url));
});

useSymbol(byId("start").dataset.first, false);
setTimeout(poll, 1000);
