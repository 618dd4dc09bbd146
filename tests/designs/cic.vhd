-- VHDL-93. Ratio and order come by ports, and the output register has no reset.
library ieee;
use ieee.std_logic_1164.all;
use ieee.numeric_std.all;

entity Cic is
  generic (Width : integer := 20; Dropped : natural := 0);
  port (
    Clock, Reset_N, Input : in std_logic;
    Ratio : in unsigned(7 downto 0);
    Order : in std_logic_vector(1 downto 0);
    Ready : out std_logic;
    Output : out signed(Width - 1 downto 0));
end entity;

architecture rtl of Cic is
  type bank is array (1 to 3) of signed(Width - 1 downto 0);
  signal sums, buf : bank;
  signal count : unsigned(7 downto 0);
  signal due : std_logic;
  signal first, second, third, chosen, tapped : signed(Width - 1 downto 0);
begin
  due <= '1' when count = Ratio - 1 else '0';
  with Order select tapped <= sums(1) when "01", sums(2) when "10", sums(3) when others;
  first <= tapped - buf(1);
  second <= first - buf(2);
  third <= second - buf(3);
  with Order select chosen <= first when "01", second when "10", third when others;

  process (Clock, Reset_N)
  begin
    if Reset_N = '0' then
      sums <= (others => (others => '0'));
      buf <= (others => (others => '0'));
      count <= (others => '0');
      Ready <= '0';
    elsif rising_edge(Clock) then
      if Input = '1' then
        sums(1) <= sums(1) + 1;
      else
        sums(1) <= sums(1) - 1;
      end if;
      sums(2) <= sums(2) + sums(1);
      sums(3) <= sums(3) + sums(2);
      count <= count + 1;
      Ready <= due;
      if due = '1' then
        count <= (others => '0');
        buf <= (tapped, first, second);
      end if;
    end if;
  end process;

  process (Clock)
  begin
    if rising_edge(Clock) then
      if due = '1' then
        Output <= shift_right(chosen, Dropped);
      end if;
    end if;
  end process;
end architecture;
