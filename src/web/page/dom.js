// Provides the helpers that build all of the page's elements. Text is always inserted as text, never parsed as HTML.

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Partial<HTMLElementTagNameMap[Tag]>} [properties]
 * @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[Tag]}
 */
export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/**
 * @param {string} id
 * @returns {HTMLElement}
 */
export function byId(id) {
  const found = document.getElementById(id);
  if (!found) throw new Error(`The page has no #${id}.`);
  return found;
}

/**
 * @param {string} title
 * @param {Node[]} children
 * @returns {HTMLElement}
 */
export function card(title, ...children) {
  return element("section", { className: "card panel" }, element("h2", {}, title), ...children);
}

/**
 * @param {string} text
 * @param {HTMLElement} control
 * @returns {HTMLElement}
 */
export function labelled(text, control) {
  control.ariaLabel = text;
  return element("label", { className: "field" }, element("span", {}, text), control);
}

/** A status message under a form. It is a live region, so screen readers announce it. */
export class Notice {
  node = element("div", { className: "notice", ariaLive: "polite" });
  #shown = "";

  /**
   * @param {string} text
   * @param {string[]} [advice]
   */
  show(text, advice = []) {
    this.node.classList.remove("failed");
    // Leave unchanged text alone, or a screen reader would announce it again.
    if (this.#shown === (this.#shown = [text, ...advice].join())) return;
    const list = advice.length ? [element("ul", {}, ...advice.map((line) => element("li", {}, line)))] : [];
    this.node.replaceChildren(...(text ? [element("p", {}, text), ...list] : []));
  }

  /**
   * @param {string} text
   * @param {string[]} [advice]
   */
  fail(text, advice = []) {
    this.show(text, advice);
    this.node.classList.add("failed");
  }
}

/** @returns {URLSearchParams} The parameters in the URL's fragment, as in `#/?filter=hall`. */
export function viewParameters() {
  return new URLSearchParams(location.hash.replace(/^[^?]*/, ""));
}

/**
 * @param {Record<string, string>} labels The options' labels by their values.
 * @returns {HTMLOptionElement[]}
 */
export function options(labels) {
  return Object.entries(labels).map(([value, label]) => element("option", { value }, label));
}

/**
 * @param {string} name
 * @param {string} text
 */
export function saveFile(name, text) {
  element("a", { href: URL.createObjectURL(new Blob([text])), download: name }).click();
}
