import { Tiles } from '@/components/tiles'
import { publishedListings } from '@/lib/database'

export default async function Home() {
  return (
    <>
      <section className="intro">
        <h1>Good things, second time round.</h1>
        <p>Have a look through the attic, or add something of your own.</p>
      </section>
      <Tiles listings={await publishedListings()} />
    </>
  )
}
