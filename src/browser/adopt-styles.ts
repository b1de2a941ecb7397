/** Gives a function that adds `css` to a root once, as a constructed sheet, which a Content-Security-Policy does not block. */
export function stylesAdder(css: string): (root: Document | ShadowRoot) => void {
  const styled = new WeakSet<Node>()
  return (root) => {
    if (styled.has(root) || !root.adoptedStyleSheets) return
    styled.add(root)
    const sheet = new CSSStyleSheet()
    sheet.replaceSync(css)
    root.adoptedStyleSheets = [...root.adoptedStyleSheets, sheet]
  }
}
