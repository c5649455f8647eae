"""Two `seisline run` processes on loopback, one of which takes the other's stations. ObsPy is given no other server."""

import io
import json
import time
from contextlib import closing
from functools import partial
from urllib.request import urlopen

import numpy as np
import obspy
import pytest
from obspy.clients.fdsn import Client
from obspy.clients.fdsn.mass_downloader import CircularDomain, MassDownloader, Restrictions

from app.stations import LiveStation, Run, archived_ticks, network_text, wait_for
from events.quakes import exact_picks, origin_at, six_stations
from networks import read, seisline, table
from seisline.analysis.earthquakes import solved
from seisline.data.event import Earthquake
from serve.serving import BreakingLink, free_port, save_event


def samples(stream):
    return np.concatenate([trace.data for trace in stream.sort()]).tolist()


def in_ring(giver, name):
    slots = (path.read_bytes() for path in sorted((giver.out / "ring").glob("*.ring")))
    records = b"".join(content[at + 56 : at + 568] for content in slots for at in range(0, len(content), 572))
    return obspy.read(io.BytesIO(records)).select(station=name, location="00")


def has_all(giver, taker, name):
    time.sleep(0.3)
    given, taken = (sum(map(len, read(each.out, name, grid=True))) for each in (giver, taker))
    return (
        len(archived_ticks(giver.out, name, running=True)) == giver.received(name)
        and taken == len(samples(in_ring(giver, name))) > given - 30
    )


@pytest.mark.soak
def test_a_receiver_takes_anothers_stations_through_20_broken_connections_and_both_serve_them(tmp_path):
    theirs, ours, seedlink, web, our_web = tmp_path / "a", tmp_path / "b", free_port(), free_port(), free_port()
    text = network_text(theirs, "AC", duplex=True, latitude=45.4, longitude=-75.7, sensitivity=1e8, start="2020-01-01")
    for folder in (theirs, ours):
        folder.mkdir()
    (theirs / "net.toml").write_text(text)
    with Run(theirs, "--seedlink", seedlink, "--web", web) as giver, closing(BreakingLink(seedlink, 1700)) as link:
        giver.started()
        began, client = obspy.UTCDateTime(), Client(f"http://127.0.0.1:{web}", timeout=200)
        client.get_stations(level="response", filename=str(ours / "a.xml"))
        with LiveStation(text, "A"), LiveStation(text, "C"):
            neighbour = table("neighbours.a", server=f"127.0.0.1:{link.port}", stationxml="a.xml")
            (ours / "net.toml").write_text('network = "YY"\n' + network_text(ours, "B") + neighbour)
            with Run(ours):
                wait_for(lambda: link.breaks >= 10, 120)  # and then it is killed
            with Run(ours, "--web", our_web) as taker:
                wait_for(lambda: link.breaks >= 20 and taker.started().status()["neighbours"].get("A"), 120)
                wait_for(lambda: taker.status()["neighbours"]["A"]["state"] == "up")
                time.sleep(2.5)  # for the page to have that status
                with urlopen(f"http://127.0.0.1:{our_web}/api/traces?channels=A.SHZ") as reply:
                    assert any(json.load(reply)["traces"][0]["high"])
                assert "XX.A" in seisline("status", taker.out).stdout
                ((station,),) = Client(f"http://127.0.0.1:{our_web}", timeout=200).get_stations(station="A")
                assert (station.code, station.latitude) == ("A", 45.4)
                taker.stop()

        link.most_bytes = 9000  # a slow machine has a long backlog by now, too long for one record a connection
        with Run(ours) as taker:
            for name in "AC":
                wait_for(partial(has_all, giver, taker, name), 200)
            taker.stop()
        archived, ended = samples(read(giver.out, grid=True)), obspy.UTCDateTime()
        assert all(samples(read(taker.out, name, grid=True)) == samples(in_ring(giver, name)) for name in "AC")
        assert not (taker.out / "aside").exists()
        assert seisline("check", ours / "net.toml", "--archive", taker.out).exit_code == 0

        assert samples(client.get_waveforms("XX", "A", "00", "SHZ", began - 5, ended)) == archived
        limits = Restrictions(began - 5, ended, station="A", reject_channels_with_gaps=False, minimum_length=0)
        limits.channel_priorities, limits.location_priorities = ["SHZ"], ["00"]
        downloader = MassDownloader(providers=[client], configure_logging=False)
        downloader.download(CircularDomain(45, -75, 0, 2), limits, str(tmp_path / "waves"), str(tmp_path / "xml"))
        fetched = obspy.read(tmp_path / "waves/*")
        assert samples(fetched) == archived
        assert obspy.read_inventory(tmp_path / "xml/XX.A.xml").get_response("XX.A.00.SHZ", began).get_paz().poles
        earthquake = solved(Earthquake(exact_picks(origin_at(0), six_stations())), six_stations())
        save_event(giver.out, earthquake)
        (event,) = client.get_events()
        assert abs(event.preferred_origin().latitude - earthquake.origin.latitude) < 1e-4
        giver.stop()
