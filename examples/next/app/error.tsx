'use client'

export default function ErrorPage() {
  return (
    <section className="intro">
      <h1>That did not work.</h1>
      <p>Please reload the page, and try again.</p>
    </section>
  )
}
