/** Each artist is a first word and a last word of one genre, so that a reader can tell the genre from the name. */
const GENRES: Record<string, [first: string, last: string]> = {
  metal: ['Rusted Molten Grim Ashen Howling Sunless Cursed Leaden', 'Anvil Crypt Gallows Wyrm Furnace Catacomb'],
  jazz: ['Velvet Smoky Backroom Offbeat Moonlit Uptown Mellow Brushed', 'Trio Quartet Quintet Sextet Horns Septet'],
  techno: [
    'Binary Strobe Modular Chrome Sawtooth Voltage Pixel Subsonic',
    'Sequencer Oscillator Grid Relay Waveform Lattice',
  ],
  folk: [
    'Barley Willow Hollow Bramble Orchard Millpond Thistle Haywain',
    'Fiddlers Pickers Weavers Drovers Balladeers Reapers',
  ],
  classical: [
    'Lakeside Northgate Riverside Highfield Westmoor Eastvale Oldbridge Southmere',
    'Sinfonia Camerata Consort Strings Chorale Philharmonic',
  ],
  punk: ['Snotty Busted Evicted Rabid Grounded Wonky Scabby Unpaid', 'Brats Mohawks Dropouts Hecklers Squatters Pogos'],
  reggae: [
    'Sunsplash Mango Island Tamarind Seabreeze Calabash Coral Hammock',
    'Dubbers Riddims Skankers Rockers Steppers Toasters',
  ],
  pop: [
    'Glitter Bubblegum Sherbet Sequin Lipgloss Confetti Candyfloss Twinkle',
    'Hearts Crush Kisses Darlings Daydream Sweethearts',
  ],
};

export interface Artist {
  id: number;
  name: string;
  genre: string;
}

/** A list for each genre, its best-known artist first. */
export function inventArtists(): Artist[][] {
  return Object.entries(GENRES).map(([genre, words], genreIndex) => {
    const [firsts, lasts] = words.map((list) => list.split(' '));
    return Array.from({ length: firsts.length * lasts.length }, (_, i) => {
      const last = lasts[(i + Math.floor(i / 24)) % lasts.length];
      return { id: 100 * (genreIndex + 1) + i, name: `${firsts[i % firsts.length]} ${last}`, genre };
    });
  });
}
