export const metadata = { title: 'attache-kit with Next.js' }

export default function Layout({ children }) {
  return (
    <html lang="en">
      <body style={{ maxWidth: '42rem', margin: '2rem auto', padding: '0 1rem', fontFamily: 'system-ui' }}>
        {children}
      </body>
    </html>
  )
}
